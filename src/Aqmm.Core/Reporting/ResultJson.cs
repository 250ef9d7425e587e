using System.Buffers;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using Aqmm.Contrasts;
using Aqmm.Models;

namespace Aqmm.Reporting;

/// <summary>
/// The results as JSON. Scripts depend on these names, so they are written out and never derived from the types'.
/// </summary>
internal static class ResultJson
{
    public static string Write(FittedModel model)
    {
        var buffer = new ArrayBufferWriter<byte>();

        // This encoder still escapes control characters, and it leaves a formula's plus signs readable.
        var options = new JsonWriterOptions
        {
            Indented =
            true,
            NewLine = "\n",
            Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping
        };
        using (var json = new Utf8JsonWriter(buffer, options))
        {
            json.WriteStartObject();
            json.WriteString("formula", model.State.Formula);
            json.WriteString("method", model.MethodName);
            json.WriteString("device", model.State.Device);
            json.WriteString("cholesky", model.State.Cholesky);
            json.WriteNumber("rows", model.State.Rows);
            json.WriteNumber("rowsDropped", model.State.RowsDropped);
            if (model.State.LowerBound is not null)
                Number(json, "lowerBound", model.State.LowerBound);
            if (model.State.UpperBound is not null)
                Number(json, "upperBound", model.State.UpperBound);
            if (model.State.LowerBoundColumn is not null)
                json.WriteString("lowerBoundColumn", model.State.LowerBoundColumn);
            if (model.State.UpperBoundColumn is not null)
                json.WriteString("upperBoundColumn", model.State.UpperBoundColumn);
            Strings(json, "clusteredOn", SampleState.GroupingsOf(model));
            if (model.State.Sample is { } sample)
                Number(json, "independentUnits", sample.Units);
            if (model.State.SamplingWeights is not null)
                json.WriteString("samplingWeights", model.State.SamplingWeights);
            if (model.State.Strata is not null)
                json.WriteString("strata", model.State.Strata);
            Strings(json, "notes", model.State.Notes.Texts());
            Objects(json, "codedNotes", model.State.Notes, NoteJson.WriteProperties);
            Objects(json, "fits", model.Fits, Fit);
            if (model.State.Centre is not null)
            {
                Objects(json, "spread", model.Spread, Spread);
                Objects(json, "shape", model.Shape, Shape);
            }

            SerialText.Write(json, model.State);
            Objects(json, "acrossQuantiles", AcrossQuantiles.Tests(model), FactorTest);
            json.WriteEndObject();
        }

        return Encoding.UTF8.GetString(buffer.WrittenSpan);
    }

    private static void Fit(Utf8JsonWriter json, QuantileFit fit)
    {
        Number(json, "tau", fit.Tau);
        json.WriteBoolean("converged", fit.Converged);
        json.WriteNumber("iterations", fit.State.Iterations);
        Number(json, "pnr", fit.Pnr);
        if (fit.PnrAdjusted is not null)
            Number(json, "pnrAdjusted", fit.PnrAdjusted);
        Number(json, "scale", fit.Scale);
        Number(json, "checkLoss", fit.CheckLoss);
        if (fit.LogLik is not null)
            Number(json, "logLik", fit.LogLik);
        if (fit.Omega is not null)
            Number(json, "omega", fit.Omega);
        json.WriteString("errors",
            fit.State.Uncertainty is { } errors
                ? JsonNamingPolicy.CamelCase.ConvertName(errors.Source.ToString())
                : null);
        Number(json, "errorDf", fit.State.Uncertainty?.DegreesOfFreedom);
        json.WriteString("noErrorsReason", fit.NoErrorsReason);
        Objects(json, "coefficients", fit.Coefficients, Coefficient);
        Objects(json, "factorTests", fit.FactorTests, FactorTest);
        Objects(json, "smooths", fit.Smooths, Smooth);
        Objects(json, "randomEffects", fit.RandomEffects, RandomEffect);
        if (fit.State is not { Bootstrap: null, Components: null })
            Objects(json, "varianceComponents", fit.VarianceComponents, Coefficient);
        if (fit.State.Bootstrap is { } bootstrap)
            Bootstrap(json, bootstrap);
    }

    private static void Shape(Utf8JsonWriter json, ShapeTerm term)
    {
        json.WriteString("parameter", term.Parameter);
        json.WriteString("term", term.Term);
        Number(json, "edf", term.Edf);
        Number(json, "least", term.Least);
        Number(json, "greatest", term.Greatest);
    }

    private static void Spread(Utf8JsonWriter json, SpreadTerm term)
    {
        json.WriteString("term", term.Term);
        Number(json, "edf", term.Edf);
        Number(json, "ratio", term.Ratio);
    }

    private static void Bootstrap(Utf8JsonWriter json, BootstrapState run)
    {
        json.WriteStartObject("bootstrap");
        json.WriteString("kind", run.Subsets > 1 ? "blb" : "block");
        json.WriteNumber("subsets", run.Subsets);
        json.WriteNumber("replicates", run.Replicates);
        json.WriteNumber("seed", run.Seed);
        if (run.Device is not null)
            json.WriteString("device", run.Device);
        json.WriteNumber("failed", run.Aliased + run.NotConverged + run.BrokeDown);
        json.WriteNumber("aliased", run.Aliased);
        json.WriteNumber("notConverged", run.NotConverged);
        json.WriteNumber("brokeDown", run.BrokeDown);
        json.WriteEndObject();
    }

    private static void Coefficient(Utf8JsonWriter json, Coefficient coefficient)
    {
        json.WriteString("term", coefficient.Term);
        Number(json, "estimate", coefficient.Estimate);
        Number(json, "stdError", coefficient.StdError);
        Number(json, "lower", coefficient.Lower);
        Number(json, "upper", coefficient.Upper);
        Number(json, "pValue", coefficient.PValue);
    }

    private static void FactorTest(Utf8JsonWriter json, TermTest test)
    {
        json.WriteString("term", test.Term);
        Test(json, test);
    }

    private static void Smooth(Utf8JsonWriter json, Smooth smooth)
    {
        json.WriteString("term", smooth.Term);
        Number(json, "edf", smooth.Edf);
        Number(json, "variance", smooth.Variance);
        Number(json, "k", smooth.K);
        json.WriteString("scale", smooth.Scale);
        Test(json, smooth.Test);
    }

    private static void Test(Utf8JsonWriter json, TermTest? test)
    {
        Number(json, "df", test?.DegreesOfFreedom);
        Number(json, "statistic", test?.Statistic);
        Number(json, "pValue", test?.PValue);
    }

    private static void RandomEffect(Utf8JsonWriter json, RandomEffect effect)
    {
        json.WriteString("group", effect.Group);
        json.WriteNumber("levels", effect.LevelCount);
        Strings(json, "terms", effect.Terms);
        json.WriteStartArray("covariance");
        foreach (IReadOnlyList<double> row in effect.Covariance)
        {
            json.WriteStartArray();
            for (int column = 0; column < row.Count; column++)
                json.WriteNumberValue(row[column]);
            json.WriteEndArray();
        }

        json.WriteEndArray();
    }

    public static void Number(Utf8JsonWriter json, string name, double? value)
    {
        if (value is { } number && double.IsFinite(number))
            json.WriteNumber(name, number);
        else
            json.WriteNull(name);
    }

    private static void Strings(Utf8JsonWriter json, string name, IReadOnlyList<string> values)
    {
        json.WriteStartArray(name);
        foreach (string value in values)
            json.WriteStringValue(value);
        json.WriteEndArray();
    }

    public static void Objects<T>(
        Utf8JsonWriter json, string name, IReadOnlyList<T> items, Action<Utf8JsonWriter, T> writeProperties)
    {
        json.WriteStartArray(name);
        foreach (T item in items)
        {
            json.WriteStartObject();
            writeProperties(json, item);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }
}
