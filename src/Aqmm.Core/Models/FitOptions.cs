using Aqmm.Estimation;
using Aqmm.Kernels.Devices;
using Aqmm.Models;

namespace Aqmm;

/// <summary>Where the work on the rows and clusters runs.</summary>
public enum Device
{
    /// <summary>A GPU if there is one and the job repays its start-up, and otherwise the CPU.</summary>
    Auto,

    /// <summary>Vectorised threads.</summary>
    Cpu,

    /// <summary>An NVIDIA GPU.</summary>
    Cuda,

    /// <summary>An OpenCL device with double precision.</summary>
    OpenCL,

    /// <summary>The GPU kernels on ILGPU's slow CPU emulator, for testing.</summary>
    Emulator,
}

/// <summary>What to fit, and where.</summary>
public sealed record FitOptions
{
    /// <summary>The quantiles to fit, each strictly between 0 and 1. The fits come in this order.</summary>
    public IReadOnlyList<double> Quantiles { get; init; } = [0.5];

    /// <summary>The estimator.</summary>
    public FitMethod Method { get; init; }

    /// <summary>The settings of <see cref="FitMethod.Paper"/>. The other methods do not use them.</summary>
    public PaperOptions Paper { get; init; } = new();

    /// <summary>The covariance of every random-effect term that is not written with <c>||</c>.</summary>
    public CovarianceStructure Covariance { get; init; }

    /// <summary>A column of row weights. A whole number means that many copies of the row within its cluster.</summary>
    public string? Weights { get; init; }

    /// <summary>
    /// A column that is constant within clusters. A whole number means that many separate copies of the cluster.
    /// </summary>
    public string? ClusterWeights { get; init; }

    /// <summary>
    /// A column, or several as <c>a:b</c>. Rows that share a value are dependent, and errors, bootstraps and the choice
    /// of smoothness allow for that, with or without random effects. In a survey it is the primary sampling unit.
    /// </summary>
    public string? Cluster { get; init; }

    /// <summary>A column of a survey's weights, which gives design-based errors. Their scale does not matter.</summary>
    public string? SamplingWeights { get; init; }

    /// <summary>A column, or several as <c>a:b</c>, within whose values a survey drew its primary units.</summary>
    public string? Strata { get; init; }

    /// <summary>
    /// A column of numbers or dates that puts in order the rows of each level of the innermost grouping factor, or of
    /// <see cref="Cluster"/>. The errors may then be correlated along it. It is for <see cref="FitMethod.Anchored"/>.
    /// </summary>
    public string? Time { get; init; }

    /// <summary>
    /// The least value that the response can take, such as zero for a count. A row there says only "here or below", and
    /// predicted quantiles stop there. It is for <see cref="FitMethod.Anchored"/>, and in the units of the formula's
    /// response.
    /// </summary>
    public double? LowerBound { get; init; }

    /// <summary>The greatest value that the response can take, likewise.</summary>
    public double? UpperBound { get; init; }

    /// <summary>
    /// In place of <see cref="LowerBound"/>, the column that gives each row its own, as a limit of detection does. It
    /// may be a function of columns, such as <c>log(lod)</c>. Every row needs its limit, censored or not.
    /// </summary>
    public string? LowerBoundColumn { get; init; }

    /// <summary>In place of <see cref="UpperBound"/>, the column that gives each row its own, likewise.</summary>
    public string? UpperBoundColumn { get; init; }

    /// <summary>The reference level of factors, by column name. Otherwise it is the first in sorted order.</summary>
    public IReadOnlyDictionary<string, string> References { get; init; } = new Dictionary<string, string>();

    /// <summary>Where the work on the rows and clusters runs.</summary>
    public Device Device { get; init; }

    /// <summary>Which CUDA or OpenCL device, from zero. Null is the best one, with any GPUs that are like it.</summary>
    public int? DeviceIndex { get; init; }

    /// <summary>The most threads to use, or null for one a core. Results do not depend on it.</summary>
    public int? Threads { get; init; }

    internal DeviceChoice DeviceChoice => Choice(Device, DeviceIndex);

    internal static DeviceChoice Choice(Device device, int? index) => device switch
    {
        Device.Cuda => new(DeviceKind.Cuda, index),
        Device.OpenCL => new(DeviceKind.OpenCL, index),
        _ when index is not null => throw new AqmmException("Only the devices cuda and opencl have numbers."),
        Device.Auto => new(DeviceKind.Auto),
        Device.Cpu => new(DeviceKind.Cpu),
        Device.Emulator => new(DeviceKind.Emulator),
        _ => throw new AqmmException($"{device} is not a device."),
    };

    internal Design.DataRequest DataRequest => new(Weights, ClusterWeights, References)
    {
        Cluster = Cluster,
        SamplingWeights = SamplingWeights,
        Strata = Strata,
        LimitColumns = Limits.Columns,
        Time = Time,
    };

    internal ResponseLimits Limits => new(LowerBound, UpperBound, LowerBoundColumn, UpperBoundColumn);

    internal FitControl Control { get; init; } = FitControl.Default;

    /// <summary>
    /// Whether only the coefficients, their tests and the notes are wanted. Such a model cannot be used.
    /// </summary>
    internal bool IsForTable { get; init; }

    internal EstimatorSettings Settings =>
        new(Method, Quantiles) { Paper = Paper, Control = Control, Limits = Limits };

    /// <summary>The options that a model was fitted with, as far as they decide its results.</summary>
    internal static FitOptions Of(ModelState state) => new()
    {
        Quantiles = Array.ConvertAll(state.Fits, fit => fit.Tau ?? 0.5),
        Method = state.Method,
        Paper = state.Paper ?? new(),
        Covariance = state.Covariance,
        LowerBound = state.LowerBound,
        UpperBound = state.UpperBound,
        LowerBoundColumn = state.LowerBoundColumn,
        UpperBoundColumn = state.UpperBoundColumn,
        Weights = state.Weights,
        ClusterWeights = state.ClusterWeights,
        Cluster = state.Cluster,
        SamplingWeights = state.SamplingWeights,
        Strata = state.Strata,
        Time = state.Time,
    };
}
