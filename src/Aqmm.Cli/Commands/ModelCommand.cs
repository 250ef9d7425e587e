using Aqmm.Estimation;

namespace Aqmm.Cli.Commands;

/// <summary>The options that say how to fit a model, which fit and compare share.</summary>
internal abstract class ModelCommand(
    string name, string description, Terminal terminal, CancellationToken cancellationToken)
    : ToolCommand(name, description, terminal, cancellationToken)
{
    private static readonly string[] PaperOnly =
        ["--start", "--optimizer", "--hessian", "--omega", "--omega-factor", "--tolerance", "--max-iterations"];

    protected void AddFitOptions()
    {
        AddOption("--tau", "LIST", "The quantiles, such as 0.1,0.5,0.9. The default is 0.5.");
        AddOption("--method", "anchored|paper|mean", "The estimator. The default is anchored.");
        AddOption("--covariance", "general|diagonal|identity|compound",
            "The random effects' covariance. R's names, such as pdDiag, work too.");
        AddOption("--weights", "COLUMN", "Row weights: a whole number means that many copies of the row.");
        AddOption(
            "--cluster-weights", "COLUMN", "Cluster weights: a whole number means that many copies of the cluster.");
        AddOption("--cluster", "COLUMN", "Rows that share a value are dependent. In a survey, the primary unit.");
        AddOption("--time", "COLUMN", "Orders a cluster's rows, for serial correlation, dropout, histories and gains.");
        AddOption("--sampling-weights", "COLUMN", "A survey's weights, on any scale, for design-based errors.");
        AddOption("--strata", "COLUMN", "A survey's strata, within which the primary units were drawn.");
        AddOption(
            "--bounds", "LOW,HIGH",
            "Limits at which rows are censored: numbers or columns, such as 0,100 or lod, alone.");
        AddRepeated("--reference", "FACTOR=LEVEL", "A factor's reference level, such as sex=male.");
        AddDevice();
        AddThreadsAndQuiet();
        AddOption("--start", "model|naive", "For paper: the starting values. The default is model.");
        AddOption("--optimizer", "nelder-mead|bfgs", "For paper: the optimiser. The default is nelder-mead.");
        AddOption("--hessian", "held|updated", "For paper: the Hessian in the loop on omega. The default is held.");
        AddOption(
            "--omega", "X", "For paper: the first omega, in the response's units. By default the start chooses it.");
        AddOption("--omega-factor", "X", "For paper: what each iteration multiplies omega by. The default is 0.5.");
        AddOption("--tolerance", "X",
            "For paper: the relative change in the log-likelihood to stop at. The default is 1e-5.");
        AddOption("--max-iterations", "N", "For paper: the most values of omega to try. The default is 500.");
    }

    protected FitOptions ReadFitOptions()
    {
        var method = (FitMethod)Choice("--method", "anchored", "paper", "mean");
        if (method == FitMethod.Mean && Given("--tau"))
            throw new AqmmException($"--method mean fits the mean, so it takes no --tau.");
        if (method != FitMethod.Paper && Array.Find(PaperOnly, Given) is { } option)
            throw new AqmmException($"{Message.Own(option)} is for --method paper.");
        ResponseLimits limits = BoundsOption.Read(Text("--bounds"));
        return new FitOptions
        {
            LowerBound = limits.Low,
            UpperBound = limits.High,
            LowerBoundColumn = limits.LowColumn,
            UpperBoundColumn = limits.HighColumn,
            Quantiles = Array.ConvertAll((Text("--tau") ?? "0.5").Split(','), tau => ToNumber("--tau", tau)),
            Method = method,
            Paper = ReadPaperOptions(new PaperOptions()),
            Covariance = (CovarianceStructure)(Choice(
                "--covariance", "general", "diagonal", "identity", "compound", "pdSymm", "pdDiag", "pdIdent",
                    "pdCompSymm") % 4),
            Weights = Text("--weights"),
            ClusterWeights = Text("--cluster-weights"),
            Cluster = Text("--cluster"),
            SamplingWeights = Text("--sampling-weights"),
            Time = Text("--time"),
            Strata = Text("--strata"),
            References = ReadReferences(),
            Device = ChosenDevice().Kind,
            DeviceIndex = ChosenDevice().Index,
            Threads = Threads(),
        };
    }

    private PaperOptions ReadPaperOptions(PaperOptions defaults) => new()
    {
        Start = (PaperStart)Choice("--start", "model", "naive"),
        Optimizer = (PaperOptimizer)Choice("--optimizer", "nelder-mead", "bfgs"),
        Hessian = (PaperHessian)Choice("--hessian", "held", "updated"),
        Omega = Number("--omega"),
        OmegaFactor = Number("--omega-factor") ?? defaults.OmegaFactor,
        Tolerance = Number("--tolerance") ?? defaults.Tolerance,
        MaxIterations = Integer("--max-iterations", least: 1) ?? defaults.MaxIterations,
    };

    private Dictionary<string, string> ReadReferences()
    {
        var references = new Dictionary<string, string>();
        foreach (string pair in Texts("--reference"))
        {
            if (Data.Names.SplitPair(pair) is not ([_, ..] factor, var given) || given?.Trim() is not [_, ..] level)
                throw new AqmmException($"--reference takes a factor and a level, such as sex=male, not '{pair}'.");
            if (!references.TryAdd(factor, level))
                throw new AqmmException($"--reference is given twice for {factor}.");
        }

        return references;
    }
}
