namespace Aqmm.Tests.Formulas;

/// <summary>The data of tests/reference/terms.R.</summary>
internal static class TermData
{
    public static Sample Fitted { get; } = Make(1, 600);

    /// <summary>The first three rows lie beyond the fitted range.</summary>
    public static Sample New
    {
        get
        {
            Sample rows = Make(601, 20);
            (rows["x"][0], rows["x"][1], rows["z"][1], rows["z"][2]) = (-0.1, 1.15, 11, -0.5);
            return rows;
        }
    }

    public static QuantileModel Mean(this Sample data, string formula) =>
        data.Fit(formula, new FitOptions { Method = FitMethod.Mean });

    public static QuantileModel Reloaded(this QuantileModel model)
    {
        using var folder = new ScratchFolder();
        string path = folder["terms.model"];
        model.Save(path);
        return QuantileModel.Load(path);
    }

    private static Sample Make(int first, int count)
    {
        int[] rows = [.. Enumerable.Range(first, count)];
        double[] Of(Func<int, double> value) => [.. rows.Select(value)];
        static double X(int i) => i * 0.6180339887498949 % 1;
        static double Z(int i) => 10 * (i * 0.4142135623730951 % 1);
        static double W(int i) => i * 0.7320508075688772 % 1;
        static double Noise(int i) => (i * i * 0.7548776662466927 % 1) - 0.5;

        return new Sample(new Dictionary<string, Array>
        {
            ["x"] = Of(X),
            ["z"] = Of(Z),
            ["w"] = Of(W),
            ["dose"] = Of(i => i % 7),
            ["g"] = Array.ConvertAll(rows, i => "abcd"[i / 3 % 4].ToString()),
            ["id"] = Array.ConvertAll(rows, i => $"p{i % 25}"),
            ["y"] = Of(i => Math.Sin((4 * X(i)) + (Z(i) * Z(i) / 30)) + (Math.Cos(5 * W(i)) * X(i))
                + (i / 3 % 4 * X(i) * X(i)) + Noise(i)),
            ["v"] = Of(i =>
                Math.Sin(5 * X(i)) + Math.Sin(i % 25) + (Math.Cos(2 * (i % 25)) * Math.Cos(4 * X(i))) + Noise(i)),
        });
    }
}
