using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Kernels.Lapack;
using Aqmm.Solver;

namespace Aqmm.Models;

/// <summary>The whole of a fit: table to design to estimates to a model's state.</summary>
internal static class ModelFitter
{
    public const int MaxQuantiles = 999, MaxThreads = 1024;

    public static ModelState Fit(Formula formula, Table table, FitOptions options, IProgress<WorkProgress>? progress, CancellationToken cancellationToken)
    {
        Validate(options);
        formula = formula.Bind(table, options.DataRequest.WeightColumns);
        using Workers workers = StartWorkers(options.Threads, cancellationToken);
        List<string> notes = [.. table.Notes];
        progress?.Report(new WorkProgress("Building the design", 0, 1));
        var design = ModelDesign.Of(FitData.Of(formula, table, options.DataRequest, null, workers, notes), options.Covariance, workers, notes);
        return FitSession.Run(design, options.Device, options.Quantiles.Count, workers, notes, session =>
        {
            RequireEnoughRows(session.Problem, design);
            RequireVariancesToEstimate(session.Problem, design);
            Estimate[] estimates = new Estimator(design, options) { Complete = true, Progress = progress }.Fit(session.Problem);
            var results = new UserUnits(session.Problem, design);
            return new ModelState
            {
                Formula = formula.Text,
                Method = options.Method,
                Covariance = options.Covariance,
                Paper = options.Method == FitMethod.Paper ? options.Paper : null,
                Weights = options.Weights,
                ClusterWeights = options.ClusterWeights,
                Device = session.Store.Device,
                Cholesky = CholeskyProvider.Current.Name,
                Rows = design.Rows.Rows,
                RowsDropped = table.RowCount - design.Rows.Rows,
                Notes = [.. notes, .. new Diagnostics(session.Problem, design, estimates).Notes()],
                Levels = new Dictionary<string, string[]>(design.Columns.Levels),
                Units = formula.Columns.Where(name => table.Column(name).Unit != ColumnUnit.None).ToDictionary(name => name, name => table.Column(name).Unit),
                Learned = formula.Learned,
                InputLevels = design.Columns.InputLevels?.ToDictionary(),
                Bases = Array.ConvertAll(design.Columns.Bases, BasisState.Of),
                Aliased = results.Aliased,
                Groups = Array.ConvertAll(design.RandomParts, part => design.Data.Hierarchy.Factors[part.Factor].Keys),
                Fits = Array.ConvertAll(estimates, results.Of),
                Covariates = Covariates.Summarise(
                    design.Columns, table, design.Data.Hierarchy.TableRows, design.Data.TotalWeights),
            };
        });
    }

    public static Workers StartWorkers(int? threads, CancellationToken cancellationToken) => threads is < 1 or > MaxThreads
        ? throw new AqmmException($"The number of threads is {threads}, but it must be from 1 to {MaxThreads}.")
        : new Workers(threads ?? Environment.ProcessorCount, cancellationToken);

    /// <summary>Checks what can be checked before the data is read.</summary>
    public static void Validate(FitOptions options)
    {
        options.Paper.Validate();
        if (!Enum.IsDefined(options.Covariance))
            throw new AqmmException($"{options.Covariance} is not a covariance structure.");
        if (options.Quantiles.Count is 0 or > MaxQuantiles)
            throw new AqmmException($"There are {options.Quantiles.Count} quantiles, but there must be from 1 to {MaxQuantiles}.");
        var seen = new HashSet<double>();
        foreach (double tau in options.Quantiles)
        {
            if (tau is not (> 0 and < 1))
            {
                throw new AqmmException($"tau is {Listing.Number(tau)}, but a quantile must lie strictly between 0 and 1."
                    + (tau is > 1 and < 100 ? $" For that centile write {Listing.Number(tau / 100)}." : ""));
            }

            if (Math.Min(tau, 1 - tau) < 1e-7)
                throw new AqmmException($"tau is {tau.ToString(System.Globalization.CultureInfo.InvariantCulture)}, which is nearer than 1e-7 to 0 or 1: too extreme to estimate.");
            if (!seen.Add(tau))
                throw new AqmmException($"tau {Listing.Number(tau)} is given twice.");
        }
    }

    // If the fixed columns can fit arbitrary values of an effect, the likelihood is flat in its variance.
    private static void RequireVariancesToEstimate(Problem problem, ModelDesign design)
    {
        foreach ((int index, Grouping factor) in design.TermOfFactor.Zip(design.Data.Hierarchy.Factors))
        {
            VarianceTerm term = problem.Terms[index];
            for (int k = 0; k < term.Size && term.Levels <= problem.FixedColumns.Length; k++)
            {
                var effects = new Effects(problem.Design);
                for (int level = 0; level < term.Levels; level++)
                    term.At(effects, level, k) = Math.Sin(Math.Pow(level + 1, 2));
                Effects scores = problem.Multiply(problem.Gram, effects);
                if (problem.Dot(MeanFit.FixedPartOf(problem, scores), scores) > (1 - 1e-9) * problem.Dot(effects, scores))
                {
                    throw new AqmmException($"The fixed terms already give each level of {factor.Name} its own value of a random effect, which leaves no "
                        + $"variance to estimate. Make {factor.Name} fixed or random, not both. For random slopes alone, write (0 + x | {factor.Name}).");
                }
            }
        }
    }

    private static void RequireEnoughRows(Problem problem, ModelDesign design)
    {
        if (problem.FixedColumns.Length + problem.Terms.Length == 0)
            throw new AqmmException("The model has no terms. For a constant alone, write ~ 1.");
        if (problem.TotalWeight >= problem.FixedColumns.Length + 1)
            return;
        throw new AqmmException(design.Data.TotalWeights is null
            ? $"{Listing.Count(design.Rows.Rows, "row")} cannot fit {Listing.Count(design.Columns.FixedNames.Length, "fixed coefficient")}. The model needs more rows than those."
            : $"The weights add up to {Listing.Number(problem.TotalWeight)}, too few for {Listing.Count(problem.FixedColumns.Length, "fixed coefficient")}. "
                + "A weight counts copies: scale sampling weights to a mean of one.");
    }
}
