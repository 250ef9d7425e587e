using System.CommandLine;

namespace Aqmm.Bench.Study;

/// <summary>The simulation study of section 5 of Geraci (2019).</summary>
internal sealed class StudyCommand : Command
{
    private readonly Option<string> _out =
        new("--out") { Description = "The folder of results.", DefaultValueFactory = _ => "artifacts/study" };
    private readonly Option<int> _seed =
        new("--seed") { Description = "The same seed gives the same data.", DefaultValueFactory = _ => 1 };
    private readonly Option<bool> _rerun =
        new("--rerun") { Description = "First delete the stored results of these methods." };

    private readonly Option<int> _replications = new("--replications")
    {
        Description = "How many each method should have. With 0, only the stored results are summarised.",
        DefaultValueFactory = _ => 100,
    };

    private readonly Option<string[]> _methods = new("--methods")
    {
        Description = "The methods to run, with spaces between them.",
        DefaultValueFactory = _ => StudyMethods.Usual,
        AllowMultipleArgumentsPerToken = true,
    };

    public StudyCommand()
        : base("study", "Run the paper's simulation study, or resume it, and summarise all that is stored.")
    {
        _methods.AcceptOnlyFromAmong([.. StudyMethods.All.Keys]);
        foreach (Option option in new Option[] { _out, _methods, _replications, _seed, _rerun })
            Add(option);
        SetAction(Run);
    }

    private void Run(ParseResult parsed)
    {
        var store = new StudyStore(parsed.GetRequiredValue(_out), parsed.GetValue(_seed), StudyCase.All);
        string[] methods = parsed.GetRequiredValue(_methods);
        int replications = parsed.GetValue(_replications);
        if (replications < 0)
            throw new AqmmException($"--replications is {replications}, but it cannot be negative.");
        if (parsed.GetValue(_rerun))
            Array.ForEach(methods, store.Forget);
        for (int replication = 1; replication <= replications; replication++)
        {
            foreach (string method in methods)
            {
                if (store.Run(method, StudyMethods.All[method], replication))
                    Console.Error.WriteLine($"{method}: replication {replication} of {replications}, "
                        + $"{Environment.CpuUsage.TotalTime.TotalSeconds:F1} s of CPU so far");
            }
        }

        new StudyReport(store).Write(Console.Out);
    }
}
