using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace Aqmm.Resampling;

/// <summary>A comparison as JSON. Scripts depend on these names.</summary>
internal static class ComparisonJson
{
    private static readonly JsonSerializerOptions Readable =
        new() { WriteIndented = true, NewLine = "\n", Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    public static string Write(ModelComparison comparison) => new JsonObject
    {
        ["rows"] = comparison.Rows,
        ["tau"] = List(comparison.Options.Fit.Quantiles, tau => tau),
        ["folds"] = comparison.Options.Folds,
        ["holdOut"] = comparison.Options.HoldOut == HoldOut.Rows ? "rows" : "clusters",
        ["seed"] = comparison.Options.Seed,
        ["cluster"] = comparison.Cluster,
        ["notes"] = List(comparison.Notes, note => note),
        ["codedNotes"] = List(comparison.CodedNotes, note => JsonNode.Parse(NoteJson.Pack(note))),
        ["models"] = List(comparison.Models, model => new JsonObject
        {
            ["formula"] = model.Formula,
            ["checkLoss"] = model.CheckLoss,
            ["difference"] = model.Difference,
            ["stdError"] = model.StdError,
            ["converged"] = model.Converged,
            ["checkLosses"] = List(model.CheckLosses, loss => loss),
        }),
    }.ToJsonString(Readable);

    private static JsonArray List<T>(IEnumerable<T> items, Func<T, JsonNode?> node) => new([.. items.Select(node)]);
}
