namespace Aqmm.Tests.Formulas;

/// <summary>Each kind of term against lm and gam, through a saved model and on new rows.</summary>
public sealed class ReferenceTermTests
{
    public static IEnumerable<TheoryDataRow<string>> Cases(string kind) =>
        ReferenceTable.Read("terms.tsv").Where(row => row[0] == kind).Select(row => new TheoryDataRow<string>(row[1]));

    [Theory]
    [MemberData(nameof(Cases), "lm")]
    public void Linear_terms_have_the_names_coefficients_and_predictions_of_lm(string formula)
    {
        (QuantileModel model, string[] expected) = Check(formula, 1e-7);
        Assert.Equal(expected.Select(pair => pair.Split('#')[0]), model.Fits[0].Coefficients.Select(own => own.Term));
        foreach ((string pair, Coefficient coefficient) in expected.Zip(model.Fits[0].Coefficients))
            Assert.Equal(ReferenceTable.Number(pair.Split('#')[1]), coefficient.Estimate!.Value, 1e-7);
    }

    [Theory]
    [MemberData(nameof(Cases), "gam")]
    public void Smooths_have_the_labels_and_predictions_of_gam(string formula)
    {
        (QuantileModel model, string[] labels) = Check(formula, 1e-3);
        Assert.Equal(labels, model.Fits[0].Smooths.Select(smooth => smooth.Term));
    }

    [Theory]
    [MemberData(nameof(Cases), "re")]
    public void Random_effects_written_as_smooths_predict_as_gam_does(string formula) => Check(formula, 1e-3);

    // Rounding error decides which two mixtures of the constant and the line get a variance each in mgcv.
    [Theory]
    [MemberData(nameof(Cases), "fs")]
    public void Each_subjects_curve_is_close_to_that_of_gam(string formula) => Check(formula, 0.02);

    private static (QuantileModel Model, string[] Names) Check(string formula, double tolerance)
    {
        string[] row = Array.Find(ReferenceTable.Read("terms.tsv"), row => row[1] == formula)!;
        QuantileModel model = TermData.Fitted.Mean(formula).Reloaded();
        Assert.True(model.Converged);
        foreach ((string expected, double actual) in row[3].Split(' ').Zip(TermData.New.Fitted(model)))
            Assert.Equal(ReferenceTable.Number(expected), actual, tolerance);
        return (model, row[2].Split(';'));
    }
}
