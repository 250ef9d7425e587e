using Aqmm.Bench.Study;
using Dense = MathNet.Numerics.LinearAlgebra.Matrix<double>;
using Vector = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace Aqmm.Tests.Estimation.Paper;

public class StudyTests
{
    private static readonly StudyCase[] Cases = [StudyCase.All[0], StudyCase.All[18]];

    [Fact]
    public void An_interrupted_study_resumes_to_the_same_results()
    {
        using var folder = new ScratchFolder();
        StudyStore whole = new(folder["whole"], 1, Cases), parts = new(folder["parts"], 1, Cases),
            other = new(folder["whole"], 2, Cases);
        Func<Table, StudyFit[]> mean = StudyMethods.All["mean"];
        int calls = 0;
        Assert.True(whole.Run("mean", mean, 1) && whole.Run("mean", mean, 2) && parts.Run("mean", mean, 2)
            && other.Run("mean", mean, 1));
        Assert.Throws<OperationCanceledException>(
            () => parts.Run("mean", data => ++calls < 2 ? mean(data) : throw new OperationCanceledException(), 1));
        Assert.Equal([true, false], [parts.Run("mean", mean, 1), parts.Run("mean", mean, 2)]);

        static double[] Estimates(StudyStore store) =>
            [.. store.Read("mean").Select(outcome => outcome.Scores["beta3"])];
        Assert.Equal(Estimates(whole), Estimates(parts));
        Assert.Equal(6, Estimates(whole).Union(Estimates(other)).Count());
    }

    [Fact]
    public void A_method_is_rerun_alone_and_a_damaged_file_is_named()
    {
        using var folder = new ScratchFolder();
        var store = new StudyStore(folder.Root, 1, Cases);
        store.Run("paper", data => Constant(data, 4), 1);
        store.Run("anchored", data => Constant(data, 4), 1);
        store.Forget("paper");
        Assert.Equal((0, 2), (store.Read("paper").Length, store.Read("anchored").Length));
        File.AppendAllText(Path.Combine(store.Folder, "anchored", "0001.csv"), "homoscedastic,nor");
        Assert.Contains("0001.csv is damaged", Assert.Throws<AqmmException>(() => store.Read("anchored")).Message);
    }

    [Fact]
    public void The_report_gives_Monte_Carlo_errors_and_the_distance_from_the_tables()
    {
        using var folder = new ScratchFolder();
        var store = new StudyStore(folder.Root, 1, Cases[..1]);
        store.Run("paper", data => Constant(data, 5), 1);
        store.Run("paper", data => Constant(data, 7), 2);
        new StudyReport(store).Write(TextWriter.Null);

        // The squared errors are 1 and 9, and table B5 has 0.04.
        Table measures = Table.ReadCsv(Path.Combine(store.Folder, "measures.csv"));
        string[] names = ["beta3_mse", "beta3_mse_mcse", "beta3_bias_percent", "pnr"];
        Assert.Equal([5, 4, 50, 0], names.Select(name => measures.Numbers(name)[0]));
        Assert.Equal([1.2], Table.ReadCsv(Path.Combine(store.Folder, "comparison.csv")).Numbers("z"));
    }

    [Fact]
    public void Boosting_equals_its_dense_definition()
    {
        const double Tau = 0.3;
        Table data = Simulate.Paper(new PaperDesign { Clusters = 9, Size = 7 });
        double[] y = data.Numbers("y"), x2 = data.Numbers("x2"), x4 = data.Numbers("x4");
        int[] id = Array.ConvertAll(data.Numbers("id"), value => (int)value - 1);
        Dense line = Dense.Build.Dense(y.Length, 2, (row, k) => k == 0 ? 1 : x2[row]);
        Dense splines = Dense.Build.Dense(
            y.Length, 24, (row, k) => BSpline((21 * (x2[row] - x2.Min()) / (x2.Max() - x2.Min())) + 3 - k, 3));
        Dense slopes = Dense.Build.Dense(y.Length, 9, (row, k) => id[row] == k ? x4[row] : 0);
        Dense differences = Dense.Build.Dense(22, 24, (i, j) => j == i + 1 ? -2 : Math.Abs(j - i - 1) == 1 ? 1 : 0);
        Dense[] smoothers =
            [line * line.PseudoInverse(), Smoother(splines, differences.TransposeThisAndMultiply(differences)),
                Smoother(slopes, Dense.Build.DenseIdentity(9))];
        Vector fitted = Vector.Build.Dense(y.Length, y.Order().ElementAt(y.Length / 2));
        var chosen = new HashSet<Dense>();
        for (int iteration = 0; iteration < 1500; iteration++)
        {
            Vector gradient = Vector.Build.Dense(y.Length, row => y[row] < fitted[row] ? Tau - 1 : Tau);
            Dense best = smoothers.MinBy(smoother => (gradient - (smoother * gradient)).L2Norm())!;
            fitted += 0.1 * (best * gradient);
            chosen.Add(best);
        }

        BaseLearner[] learners = [BaseLearner.Line(x2), BaseLearner.Spline(x2, 3), BaseLearner.Ridge(id, x4, 3)];
        Assert.True(chosen.Count > 1);
        Assert.Equal(fitted.ToArray(), QuantileBoosting.Fit(y, Tau, learners, 1500, 0.1),
            (left, right) => Math.Abs(left - right) < 1e-5);
    }

    private static StudyFit[] Constant(Table data, double beta3) => [new StudyFit(0.5, data.Numbers("y"), beta3, 3)];

    // Cox and de Boor's recursion on the knots 0, 1, 2, ...
    private static double BSpline(double x, int degree) => degree == 0
        ? (x is >= 0 and < 1 ? 1 : 0)
        : ((x * BSpline(x, degree - 1)) + ((degree + 1 - x) * BSpline(x - 1, degree - 1))) / degree;

    private static Dense Smoother(Dense design, Dense penalty)
    {
        Dense At(double logLambda) => design
            * (design.TransposeThisAndMultiply(design) + (Math.Exp(logLambda) * penalty)).Solve(design.Transpose());
        return At(MathNet.Numerics.FindRoots.OfFunction(
            log => At(log) is var s ? (2 * s.Trace()) - Math.Pow(s.FrobeniusNorm(), 2) - 3 : 0, -3, 12, 1e-9));
    }
}
