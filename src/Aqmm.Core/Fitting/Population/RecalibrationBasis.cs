using Aqmm.Algebra;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Models;
using Aqmm.Prediction;

namespace Aqmm.Fitting;

/// <summary>What a block of coefficients describes, which decides how far it may be shrunk.</summary>
internal enum BlockKind
{
    /// <summary>All rows alike.</summary>
    Constant,

    /// <summary>An interaction of what tells clusters apart with what changes within them, or a part of one.</summary>
    Trial,

    /// <summary>Any other parametric term that tells clusters apart.</summary>
    Comparison,

    /// <summary>The shape along the curve of one group of clusters, or that of a group of rows within them.</summary>
    GroupShape,

    /// <summary>Any other parametric term, a curve, or the model's own standard deviation.</summary>
    Trend,
}

/// <summary>Coefficients that share one prior variance.</summary>
internal sealed record Block(BlockKind Kind, int[] Coefficients);

/// <param name="Order">The predictor that it adds to.</param>
/// <param name="Place">Its column of the basis.</param>
/// <param name="Prior">Its prior variance over its block's.</param>
internal sealed record Coefficient(int Order, int Place, double Prior);

/// <summary>
/// The recalibration's columns: the formula's shared terms, made orthonormal over the sample one after another. So
/// each coefficient is a root mean square change of the scores, whatever the units and the reference levels are.
/// </summary>
internal sealed class RecalibrationBasis
{
    // Terms that would pass this many columns are left to the mixed model.
    private const int MostRegressors = 160;

    // Parametric terms get as many orders, and curves as many directions, as these budgets of coefficients allow.
    private const int ParametricBudget = 48, CurveBudget = 36, MostDirections = 16, LeastDirections = 3;

    // The model's log standard deviation is a column only where the terms leave so much of its variance.
    private const double LeastOwnVariance = 1e-4;

    // A curve's directions have their penalty's prior variances to this power. What a model misses is often local.
    private const double Roughness = 0.7;

    // A finer shape is less likely than a coarser one.
    private static readonly double[] ShapePriors = [1, 0.6, 0.36, 0.22, 0.13];

    private readonly Matrix _gram;
    private readonly OrthonormalSet _set;
    private readonly List<double[]> _combinations = [];
    private readonly List<Coefficient> _coefficients = [];
    private readonly List<Block> _blocks = [];

    public RecalibrationBasis(FitData data, PopulationSample sample, int[] regressors)
    {
        ModelColumns columns = data.Columns;
        double total = sample.Weights.Sum();
        double[] roots = Array.ConvertAll(sample.Weights, weight => Math.Sqrt(weight / total));

        // Centring first keeps the digits of a column such as a date.
        double[] means = Array.ConvertAll(sample.Regressors, column => Simd.Dot(column, sample.Weights) / total);
        double[][] centred = [.. sample.Regressors.Select((column, j) =>
        {
            double[] own = [.. column];
            Simd.Scale(own, 1, -means[j]);
            Simd.Multiply(own, roots);
            return own;
        })];
        _gram = ColumnProducts.Of(centred, centred);
        _set = new OrthonormalSet(vector => _gram.Times(vector));
        int[] Places(IEnumerable<int> own) => [.. own.Select(column => Array.IndexOf(regressors, column))
            .Where(place => place >= 0 && _gram[place, place] > 1e-20 * means[place] * means[place])];

        _combinations.Add(new double[regressors.Length]);
        AddParametric(BlockKind.Constant, [0], ScoreMap.Orders);
        Variable[][] changes = [.. columns.Groups.Select(group => group.Variables).Where(variables =>
            variables.Intersect(sample.OfClusters).Count() is > 0 and int between && between < variables.Length)];
        BlockKind KindOf(Variable[] variables) =>
            Array.Exists(changes, change => !variables.Except(change).Any()) ? BlockKind.Trial
            : variables.Intersect(sample.OfClusters).Any() ? BlockKind.Comparison
            : Array.TrueForAll(variables, sample.Groups.Contains) ? BlockKind.GroupShape
            : BlockKind.Trend;
        foreach (IGrouping<BlockKind, ColumnGroup> terms in columns.Groups.Where(group => group.Smooth is null)
            .GroupBy(group => KindOf(group.Variables)).OrderByDescending(terms => terms.Key))
        {
            int count = Math.Max(terms.Sum(group => Places(group.Columns).Length), 1);
            int orders = terms.Key == BlockKind.Trial
                ? Math.Clamp(2 * ParametricBudget / count, 2, ScoreMap.Orders)
                : Math.Clamp(ParametricBudget / count, 2, terms.Key == BlockKind.Trend ? 4 : ScoreMap.Orders);
            foreach (ColumnGroup group in terms)
                AddParametric(terms.Key, AddColumns(Places(group.Columns)), orders);
        }

        // A model whose variance is wrong along a covariate is mended most simply by undoing its own deviation.
        double[] deviation = Unit(regressors.Length - 1);
        if (data.TermsOfFactor.Length > 0 && _set.Project(deviation) > LeastOwnVariance)
        {
            Simd.Scale(deviation, 1 / Math.Sqrt(_set.SquaredNorm(deviation)));
            _combinations.Add(deviation);
            AddBlock(BlockKind.Trend, [new(1, _combinations.Count - 1, 1)]);
        }

        int directions = Math.Clamp(CurveBudget / Math.Max(columns.Curves.Length, 1), LeastDirections, MostDirections);
        foreach (Curve curve in columns.Curves)
            AddCurve(Places(curve.FixedColumns), Places(curve.Columns.Except(curve.FixedColumns)), directions,
                curve.By.Variables.Intersect(sample.OfClusters).Any());

        Combinations = new(_combinations.Count, columns.Width + PopulationState.ExtraRegressors);
        Columns = ColumnProducts.Combine(
            sample.Regressors,
            _combinations,
            [.. _combinations.Select((_, i) => i < centred.Length ? centred[i] : new double[sample.Rows])]);
        foreach ((int i, double[] own) in _combinations.Index())
        {
            double constant = Combinations[i, columns.Width] = i == 0 ? 1 : -Simd.Dot(own, means);
            Simd.Scale(Columns[i], 1, constant);
            for (int j = 0; j < own.Length; j++)
                Combinations[i, regressors[j]] = own[j];
        }

        (Coefficients, Blocks) = ([.. _coefficients], [.. _blocks]);
    }

    /// <summary>Each column over the sample's rows. The first is a one.</summary>
    public double[][] Columns { get; }

    /// <summary>The columns, as combinations of all the regressors of a <see cref="PopulationState"/>.</summary>
    public Matrix Combinations { get; }

    public Coefficient[] Coefficients { get; }

    public Block[] Blocks { get; }

    /// <summary>The regressors that the basis is made of: the smallest terms' columns, and the log deviation.</summary>
    public static int[] RegressorsOf(ModelColumns columns)
    {
        List<int> regressors = [columns.Width + 1];
        foreach (ColumnGroup group in columns.Groups.OrderBy(group => group.Columns.Length))
            regressors.AddRange(regressors.Count + group.Columns.Length <= MostRegressors ? group.Columns : []);
        return [.. regressors.Order()];
    }

    private void AddBlock(BlockKind kind, Coefficient[] coefficients)
    {
        if (coefficients.Length > 0)
            _blocks.Add(new(kind, [.. Enumerable.Range(_coefficients.Count, coefficients.Length)]));
        _coefficients.AddRange(coefficients);
    }

    private void AddParametric(BlockKind kind, int[] places, int orders)
    {
        for (int order = 0; order < 2; order++)
        {
            AddBlock(
                kind == BlockKind.GroupShape ? BlockKind.Trend : kind,
                Array.ConvertAll(places, place => new Coefficient(order, place, 1)));
        }

        AddBlock(kind, [.. Enumerable.Range(2, orders - 2)
            .SelectMany(order => places.Select(place => new Coefficient(order, place, ShapePriors[order - 2])))]);
    }

    // The penalised columns have the prior of the identity, so their principal directions are the smoothest.
    private void AddCurve(int[] free, int[] penalised, int directions, bool compares)
    {
        List<(int Place, double Prior)> own = [.. AddColumns(free).Select(place => (place, 1.0))];
        double[][] rest = Array.ConvertAll(penalised, Unit);
        double before = rest.Sum(_set.SquaredNorm);
        Array.ForEach(rest, vector => _set.Project(vector));
        double[][] images = Array.ConvertAll(rest, vector => _gram.Times(vector));
        (double[] sizes, Matrix vectors) = rest.Length == 0 ? ([], new(0, 0))
            : Matrix.Of(rest.Length, rest.Length, (i, j) => Simd.Dot(rest[i], images[j])).Eigen();
        for (int k = sizes.Length - 1; k >= 0 && own.Count < directions && sizes[k] > 1e-7 * before; k--)
        {
            double[] direction = VectorSets.Combine(rest, [.. rest.Select((_, i) => vectors[i, k])]);

            // An eigenvector's sign is left to rounding, so it is settled here.
            Simd.Scale(direction, Math.CopySign(1, rest.Select((_, i) => Math.Sqrt(i + 1) * vectors[i, k]).Sum()));
            own.Add((Add(direction), Math.Pow(sizes[k] / sizes[^1], Roughness)));
        }

        // Location and scale, then skewness and tails, which the data tell less about.
        IEnumerable<Coefficient> Of(int order, int count, double prior) =>
            own.Take(count).Select(column => new Coefficient(order, column.Place, prior * column.Prior));
        AddBlock(BlockKind.Trend, [.. Of(0, directions, 1)]);
        AddBlock(BlockKind.Trend, [.. Of(1, directions, 1)]);
        AddBlock(compares ? BlockKind.GroupShape : BlockKind.Trend, [.. Enumerable.Range(2, compares ? 5 : 2)
            .SelectMany(order => Of(order, Math.Max(directions >> (order - 1), 2), ShapePriors[order - 2]))]);
    }

    private int[] AddColumns(int[] regressors)
    {
        List<int> places = [];
        foreach (int regressor in regressors)
        {
            double[] vector = Unit(regressor);
            if (_set.Project(vector) > 1e-8 * _gram[regressor, regressor])
                places.Add(Add(vector));
        }

        return [.. places];
    }

    private int Add(double[] vector)
    {
        Simd.Scale(vector, 1 / Math.Sqrt(_set.SquaredNorm(vector)));
        _combinations.Add([.. vector]);
        _set.Add(vector);
        return _combinations.Count - 1;
    }

    private double[] Unit(int regressor)
    {
        var vector = new double[_gram.Rows];
        vector[regressor] = 1;
        return vector;
    }
}
