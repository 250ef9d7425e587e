using Aqmm.Contrasts;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.LocationScale;
using Aqmm.Formulas;
using Aqmm.Inference;
using Aqmm.Kernels;
using Aqmm.Kernels.Lapack;
using Aqmm.Models;
using Aqmm.Persistence;
using Aqmm.Solver;

namespace Aqmm.Fitting;

/// <summary>The whole of a fit: table to design to estimates to a model's state.</summary>
internal static class ModelFitter
{
    public const int MaxQuantiles = 999, MaxThreads = 1024;

    public static ModelState Fit(
        Formula formula, Table table, FitOptions options, IProgress<WorkProgress>? progress,
        CancellationToken cancellationToken)
    {
        Validate(options);
        formula = formula.Bind(table, options.DataRequest.Reserved);
        using Workers workers = StartWorkers(options.Threads, cancellationToken);
        List<Note> notes = [.. table.CodedNotes];
        progress?.Report(new WorkProgress("Building the design", 0, 1));
        ModelDesign design = Design(formula, table, options, workers, notes);
        return OwnScales.Run(design, options, options.Quantiles.Count, workers, notes, session =>
            Fit(session, table, options, progress, notes));
    }

    /// <summary>The design of a bound formula, before its smooths have chosen their scales.</summary>
    public static ModelDesign Design(
        Formula formula, Table table, FitOptions options, Workers workers, List<Note> notes)
    {
        var data = FitData.Read(formula, table, options.DataRequest, null, workers, notes);
        if (Partitioner.Imbalance(data) is { } imbalance)
            notes.Add(imbalance);
        ResponseBounds.Require(data, table, options);
        return ModelDesign.Build(data, options.Covariance, workers, notes);
    }

    /// <summary>Fits a session's own problem, with errors and notes.</summary>
    public static ModelState Fit(
        FitSession session, Table table, FitOptions options, IProgress<WorkProgress>? progress, List<Note> notes)
    {
        (Problem problem, ModelDesign design) = (session.Problem, session.Design);
        FitChecks.Require(problem);
        Estimator estimator = WithErrors(options.Settings, design, progress) with { IsLast = true };
        Note[] Diagnose(Estimate[] estimates) =>
            [.. new Diagnostics(problem, estimates).Notes(), .. ResponseBounds.Notes(problem, estimates, options)];
        if (options.IsForTable)
        {
            Estimate[] brief = (estimator with { Calibrates = false }).Fit(problem);
            return StateOf(problem, table, options, brief) with { Notes = [.. notes, .. Diagnose(brief)] };
        }

        (ModelState? shared, List<Note> ofPopulation) = (null, []);
        void Describe(LocationScaleFit fitted) => shared = new PopulationStage(design.Data) { Notes = ofPopulation }
            .Apply(WithData(WithoutFits(problem, table, options, fitted, null, describes: true), design, table));
        Estimate[] estimates = (estimator with { Beside = Describe }).Fit(problem);
        ModelState state = shared is null
            ? WithData(StateOf(problem, table, options, estimates), design, table)
            : shared with { Fits = Array.ConvertAll(estimates, new UserUnits(problem).Of) };
        (Note[] diagnostics, JointState? joint, string? digest) = ([], null, null);
        Action[] jobs =
        [
            () => diagnostics = Diagnose(estimates),
            () => digest = DataDigest.Compute(design.Columns.Formula, state, table).Text,
            () => joint = new UserUnits(problem).Joint(estimates, state.Fits),
        ];
        design.Data.Communicator.SideBySide(session.Workers, jobs.Length, job => jobs[job]());
        state = state with { Serial = SerialSummary.Of(session, state, estimates[0]) };
        return VarianceIntervals.Add(state, design, problem.TotalWeight) with
        {
            Notes = [.. notes, .. diagnostics, .. SerialSummary.Notes(design.Data, estimates[0]), .. ofPopulation,
                .. SerialSummary.Misfit(design.Data, state)],
            Joint = joint,
            DataDigest = digest,
        };
    }

    /// <summary>The estimator with all that a final fit needs.</summary>
    public static Estimator WithErrors(
        EstimatorSettings settings, ModelDesign design, IProgress<WorkProgress>? progress)
    {
        double[] joint = JointState.Spread(
            [.. settings.Quantiles.Order()], JointState.MostFits(design.Columns.Width, design.Data.UnitCount));
        return new Estimator(settings)
        {
            Calibrates = true,
            Errors = anchor => Jackknife.Of(anchor, tau => joint.Length > 1 && joint.Contains(tau)),
            Progress = progress,
        };
    }

    /// <summary>What prediction needs of some estimates.</summary>
    public static ModelState StateOf(Problem problem, Table table, FitOptions options, Estimate[] estimates) =>
        WithoutFits(problem, table, options, estimates[0].LocationScale, estimates[0].Gaussian, describes: false) with
        {
            Fits = Array.ConvertAll(estimates, new UserUnits(problem).Of),
        };

    public static Workers StartWorkers(int? threads, CancellationToken cancellationToken) =>
        threads is < 1 or > MaxThreads
        ? throw new AqmmException($"The number of threads is {threads}, but it must be from 1 to {MaxThreads}.")
        : new Workers(threads ?? Environment.ProcessorCount, cancellationToken);

    /// <summary>Checks what can be checked before the data is read.</summary>
    public static void Validate(FitOptions options)
    {
        options.Paper.Validate();
        options.DataRequest.Validate();
        ResponseBounds.Validate(options);
        if (options.Time is not null && options.Method != FitMethod.Anchored)
            throw new AqmmException($"--time is for the default method. Leave out --method or --time.");
        if (!Enum.IsDefined(options.Covariance))
            throw new AqmmException($"{options.Covariance} is not a covariance structure.");
        if (options.Quantiles.Count is 0 or > MaxQuantiles)
            throw new AqmmException(
                $"There are {options.Quantiles.Count} quantiles, but there must be from 1 to {MaxQuantiles}.");
        var seen = new HashSet<double>();
        foreach (double tau in options.Quantiles)
        {
            if (tau is not (> 0 and < 1))
            {
                throw new AqmmException(
                    $"tau is {Listing.Number(tau)}, but a quantile must lie strictly between 0 and 1."
                    + (tau is > 1 and < 100 ? $" For that centile write {Listing.Number(tau / 100)}." : ""));
            }

            if (Math.Min(tau, 1 - tau) < 1e-7)
                throw new AqmmException($"tau is {tau.ToString(System.Globalization.CultureInfo.InvariantCulture)}, "
                    + "which is nearer than 1e-7 to 0 or 1: too extreme to estimate.");
            if (!seen.Add(tau))
                throw new AqmmException($"tau {Listing.Number(tau)} is given twice.");
        }
    }

    // All that the quantiles share. The scale's terms are listed only if it describes.
    private static ModelState WithoutFits(
        Problem problem, Table table, FitOptions options, LocationScaleFit? fitted, RemlFit? gaussian, bool describes)
    {
        (ModelDesign design, Formula formula) = (problem.Design, problem.Design.Columns.Formula);
        return new ModelState
        {
            Formula = formula.Text,
            Method = options.Method,
            Covariance = options.Covariance,
            Paper = options.Method == FitMethod.Paper ? options.Paper : null,
            LowerBound = options.LowerBound,
            UpperBound = options.UpperBound,
            LowerBoundColumn = options.LowerBoundColumn,
            UpperBoundColumn = options.UpperBoundColumn,
            Weights = options.Weights,
            ClusterWeights = options.ClusterWeights,
            Cluster = options.Cluster,
            SamplingWeights = options.SamplingWeights,
            Strata = options.Strata,
            Time = options.Time,
            Sample = SampleState.Summarise(design.Data, options.DataRequest),
            Device = problem.Rows.Shard.Device,
            Cholesky = CholeskyProvider.Current.Name,
            Rows = design.Data.AllRows,
            RowsDropped = table.AllRows - design.Data.AllRows,
            Notes = [],
            Levels = new Dictionary<string, string[]>(design.Columns.Levels),
            Units = formula.Columns.Union(options.DataRequest.TimeColumns)
                .Where(name => table.Column(name).Unit != ColumnUnit.None)
                .ToDictionary(name => name, name => table.Column(name).Unit),
            Learned = formula.Learned,
            InputLevels = design.Columns.InputLevels?.ToDictionary(),
            Bases = Array.ConvertAll(design.Columns.Bases, BasisState.Of),
            Aliased = new UserUnits(problem).Aliased,
            Groups = Array.ConvertAll(design.RandomParts, part => design.Data.Hierarchy.Factors[part.Factor].Keys),
            Centre = fitted is null ? null : LocationScaleSummary.Summarise(problem, fitted, describes),
            Posteriors = PosteriorSummary.Summarise(problem, fitted?.Location ?? gaussian, fitted?.Scale),
            Fits = [],
        };
    }

    // What a model remembers of its data.
    private static ModelState WithData(ModelState state, ModelDesign design, Table table)
    {
        (Formula formula, int[] rows) = (design.Columns.Formula, design.Data.Hierarchy.TableRows);
        return state with
        {
            Response = ResponseState.Of(formula.Response, table, rows),
            Covariates = Covariates.Summarise(design.Columns, table, rows, design.Data.TotalWeights),
        };
    }
}
