using System.CommandLine;
using Aqmm.Simulation;
using MathNet.Numerics.Statistics;

namespace Aqmm.Bench.Study.Shapes;

/// <summary>Scores the methods on shapes of data that the paper's design lacks.</summary>
internal sealed class ShapesCommand : Command
{
    private readonly Option<int> _seed =
        new("--seed") { Description = "The same seed gives the same data.", DefaultValueFactory = _ => 1 };

    private readonly Option<int> _replications =
        new("--replications") { Description = "Data sets of each shape.", DefaultValueFactory = _ => 20 };

    private readonly Option<string[]> _methods = new("--methods")
    {
        Description = "The methods to run, with spaces between them.",
        DefaultValueFactory = _ => [.. ShapeMethods.All.Keys],
        AllowMultipleArgumentsPerToken = true,
    };

    public ShapesCommand()
        : base("shapes", "Score the methods on ten shapes of data, such as growth, skewed activity and pairs.")
    {
        _methods.AcceptOnlyFromAmong([.. ShapeMethods.All.Keys]);
        foreach (Option option in new Option[] { _methods, _replications, _seed })
            Add(option);
        SetAction(Run);
    }

    private void Run(ParseResult parsed)
    {
        (int seed, int replications) = (parsed.GetValue(_seed), parsed.GetValue(_replications));
        if (replications < 2)
            throw new AqmmException($"--replications is {replications}, but a Monte Carlo error needs at least 2.");
        TextWriter output = parsed.InvocationConfiguration.Output;
        output.WriteLine("| Shape | Method | Error at each tau | Their mean | Monte Carlo error | Converged |");
        output.WriteLine("| --- | --- | --- | ---: | ---: | ---: |");
        foreach ((int index, Shape shape) in ShapeCatalogue.All.Index())
        {
            ShapeSample[] samples = [.. Enumerable.Range(0, replications).Select(replication =>
                shape.Generate(new SeededRandom(seed, ((long)replication * ShapeCatalogue.All.Length) + index)))];
            foreach (string method in parsed.GetRequiredValue(_methods))
                output.WriteLine($"| {shape.Name} | {method} | {Score(shape, samples, method)} |");
        }
    }

    private static string Score(Shape shape, ShapeSample[] samples, string method)
    {
        ShapeFit[] fits = Array.ConvertAll(samples, sample => ShapeMethods.All[method](shape, sample.Table));
        double[][] errors = [.. samples.Zip(fits,
            (sample, fit) => ShapeMethods.Quantiles.Zip(fit.Predictions, sample.Error).ToArray())];
        (double mean, double deviation) = errors.Select(own => own.Average()).MeanStandardDeviation();
        IEnumerable<string> byTau = ShapeMethods.Quantiles.Select((_, at) => $"{errors.Average(own => own[at]):F3}");
        return $"{string.Join(" / ", byTau)} | {mean:F3} | {deviation / Math.Sqrt(samples.Length):F3} | "
            + $"{fits.Count(fit => fit.Converged)} of {fits.Length}";
    }
}
