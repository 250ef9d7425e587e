using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;
using Aqmm.Splines;

namespace Aqmm.Prediction;

/// <summary>A column along which the formula lets the quantiles only rise, or only fall.</summary>
/// <param name="Argument">The monotone curve's argument, which is a function of the column.</param>
/// <param name="Sign">1 if the quantiles rise with it, and -1 if they fall.</param>
/// <param name="Places">The sign times the argument, ascending, at points that span the fitted range.</param>
/// <param name="Values">Every variable that is a function of the column, at those points.</param>
internal sealed record MonotoneAxis(Variable Argument, int Sign, double[] Places, Dictionary<Variable, double[]> Values)
{
    // Each row is evaluated on a lattice of about this many points, however many axes there are.
    private const int MostPoints = 400, MostOnOneAxis = 65;

    /// <summary>The columns that enter the shared terms only through one monotone curve.</summary>
    public static MonotoneAxis[] AllOf(FittedModel model)
    {
        Formula formula = model.Columns.Formula;
        Variable[] variables = PopulationDistribution.VariablesOf(formula);
        bool IsAxis(SmoothTerm term) => BasisKinds.Of(term.Margins[0]).Slope != 0
            && term.Argument.Columns is [var column] && model.State.Covariates?.ContainsKey(column) == true
            && (term.By is null || model.State.Levels.ContainsKey(term.By.Name))
            && !formula.Fixed.Variables.Concat(formula.Offsets)
                .Concat(formula.Smooths.Where(other => other != term).SelectMany(other => other.Variables))
                .Any(other => other.Columns.Contains(column))
            && Array.TrueForAll(variables, other => !other.Columns.Contains(column)
                || (other.Columns.Count == 1 && !model.State.Levels.ContainsKey(other.Name)));

        SmoothTerm[] terms = Array.FindAll(formula.Smooths, IsAxis);
        int points = (int)Math.Clamp(Math.Pow(MostPoints, 1.0 / Math.Max(terms.Length, 1)), 3, MostOnOneAxis);
        return [.. terms.Select(term => Of(model, term, variables, points)).Where(axis => axis.Places.Length > 1)];
    }

    private static MonotoneAxis Of(FittedModel model, SmoothTerm term, Variable[] variables, int points)
    {
        string name = term.Argument.Columns[0];
        CovariateState range = model.State.Covariates![name];
        double[] x = [.. Enumerable.Range(0, points)
            .Select(i => double.Lerp(range.Minimum, range.Maximum, i / (points - 1.0)))];
        var column = new ValueColumn(
            name, x, model.State.Units.GetValueOrDefault(name), i => Listing.Number(x[i]), asText: false);
        var table = new Table([name], [column], points, _ => "a point of the fitted range", []);
        Dictionary<Variable, Coded<double>> values = variables.Where(variable => variable.Columns.Contains(name))
            .ToDictionary(variable => variable, variable => variable.Numbers(table));
        int sign = BasisKinds.Of(term.Margins[0]).Slope;
        double Place(int i) => sign * values[term.Argument][i];
        int[] order = [.. Enumerable.Range(0, points)
            .Where(i => values.Values.All(own => double.IsFinite(own[i]))).DistinctBy(Place).OrderBy(Place)];
        return new(
            term.Argument,
            sign,
            Array.ConvertAll(order, Place),
            values.ToDictionary(own => own.Key, own => Partition.Take(own.Value, order)));
    }
}

/// <summary>
/// Holds quantiles to a <see cref="MonotoneAxis"/>. Each becomes the mean of its greatest value up to the row and its
/// least from there on, so that one which was monotone already stays as it was. Beyond the fitted range all move as
/// the level-0 curve does.
/// </summary>
internal sealed class MonotoneRows : PopulationRows
{
    private readonly MonotoneAxis _axis;
    private readonly double[] _places, _beyond;

    // The rows themselves, and then the axis's points for each combination of the other variables.
    private readonly PopulationRows _free;
    private readonly int[] _firstPoints;

    public MonotoneRows(
        FittedModel model, MonotoneAxis axis, ModelFrame frame, ReadOnlySpan<int> rows,
        Func<ModelFrame, int[], PopulationRows> free)
    {
        (_axis, _places) = (axis, Partition.Take(frame[axis.Argument], rows));
        Kernels.Simd.Scale(_places, axis.Sign);
        (int count, int points) = (rows.Length, axis.Places.Length);
        Variable[] variables = PopulationDistribution.VariablesOf(model.Columns.Formula);
        var values = new Dictionary<Variable, double[]>();
        Partition profiles = Partition.Whole(count);
        foreach (Variable variable in variables)
        {
            double[] own = values[variable] = Partition.Take(frame[variable], rows);
            if (axis.Values.ContainsKey(variable))
                continue;
            var codes = new Dictionary<(int, double), int>();
            int Code((int, double) key) => codes.TryAdd(key, codes.Count) ? codes.Count - 1 : codes[key];
            profiles = new([.. profiles.PartOf.Zip(own).Select(Code)], codes.Count);
        }

        int[] firsts = count == 0 ? [] : profiles.FirstItems();
        ModelFrame lattice = frame.With(variables, variable => new(
            [
                .. values[variable],
                .. firsts.SelectMany(first =>
                    axis.Values.GetValueOrDefault(variable) ?? Enumerable.Repeat(values[variable][first], points)),
            ],
            null));
        _free = free(lattice, Partition.Sequence(count + (firsts.Length * points)));
        _firstPoints = Array.ConvertAll(profiles.PartOf, profile => count + (profile * points));
        _beyond = new double[count];
        int[] outside = Array.FindAll(
            Partition.Sequence(count), row => _places[row] < axis.Places[0] || _places[row] > axis.Places[^1]);
        foreach (int[] own in outside.Chunk(Predictor.ChunkRows))
        {
            int[] ends =
                Array.ConvertAll(own, row => _firstPoints[row] + (_places[row] < axis.Places[0] ? 0 : points - 1));
            using var columns = new ColumnChunk(model.Columns, lattice, [.. own, .. ends], model.Columns.Groups);
            double[] curve = columns.Values(model.State.Fits.MinBy(fit => Math.Abs((fit.Tau ?? 0.5) - 0.5))!);
            for (int i = 0; i < own.Length; i++)
                _beyond[own[i]] = curve[i] - curve[own.Length + i];
        }
    }

    public override double Quantile(int row, double z)
    {
        double[] places = _axis.Places;
        double place = Math.Clamp(_places[row], places[0], places[^1]);
        int found = Array.BinarySearch(places, place), below = found < 0 ? ~found - 1 : found;
        int above = found < 0 ? ~found : found;
        (double greatest, double least, double left, double right) = (double.MinValue, double.MaxValue, 0, 0);
        for (int point = 0; point < places.Length; point++)
        {
            double value = _free.Quantile(_firstPoints[row] + point, z);
            if (point <= below)
                (greatest, left) = (Math.Max(greatest, value), value);
            if (point >= above)
                (least, right) = (Math.Min(least, value), point == above ? value : right);
        }

        // A turn between two points would otherwise pass them both.
        double own = Math.Clamp(_free.Quantile(row, z), Math.Min(left, right), Math.Max(left, right));
        return ((Math.Max(own, greatest) + Math.Min(own, least)) / 2) + _beyond[row];
    }

    // Where the quantile was monotone already, the free score is the answer.
    public override double Score(int row, double value)
    {
        double guess = _free.Score(row, value), miss = Quantile(row, guess) - value;
        if (!(Math.Abs(miss) > 1e-9 * (Quantile(row, 1) - Quantile(row, -1))))
            return guess;
        double other = guess;
        for (double step = 0.25; step < 1e9 && (Quantile(row, other) - value) * miss > 0; step *= 4)
            other = guess - Math.CopySign(step, miss);
        return MathNet.Numerics.RootFinding.Brent.TryFindRoot(
            z => Quantile(row, z) - value, Math.Min(guess, other), Math.Max(guess, other), 1e-9, 100, out double root)
            || double.IsFinite(root) ? root : guess;
    }

    public override double[] Loadings(int row, double z) => _free.Loadings(row, z);
}
