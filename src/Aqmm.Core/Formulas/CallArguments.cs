namespace Aqmm.Formulas;

/// <summary>
/// The arguments of a call by their parameters, matched as R does: by name, and the rest by position.
/// </summary>
internal sealed record CallArguments(Source Source, CallNode Call, Dictionary<string, Node> Given)
{
    public Node? this[string name] => Given.GetValueOrDefault(name);

    public static CallArguments Match(Source source, CallNode call, params string[] parameters)
    {
        CallArguments matched = Named(source, call, parameters);
        foreach (Argument argument in call.Arguments.Where(argument => argument.Name is null))
        {
            string name = Array.Find(parameters, name => matched[name] is null)
                ?? throw source.Error(argument.Position, $"{call.Function}() takes only {Listing.Of(parameters)}.");
            matched.Given[name] = argument.Value;
        }

        return matched;
    }

    /// <summary>Only the arguments that have names.</summary>
    public static CallArguments Named(Source source, CallNode call, params string[] parameters)
    {
        var given = new Dictionary<string, Node>();
        foreach (Argument argument in call.Arguments)
        {
            if (argument.Name is not { } name)
                continue;
            if (!parameters.Contains(name))
            {
                throw source.Error(argument.Position,
                    $"{call.Function}() has no argument '{name}'. It takes {string.Join(", ", parameters)}.");
            }

            if (!given.TryAdd(name, argument.Value))
                throw source.Error(argument.Position, $"'{name}' is given twice.");
        }

        return new CallArguments(source, call, given);
    }

    public Node Required(string name) =>
        this[name] ?? throw Source.Error(Call, $"{Call.Function}() needs its argument '{name}'.");

    public bool Flag(string name, bool otherwise = false) =>
        this[name] is { } node ? Constants.Flag(Source, node) : otherwise;

    public int? Whole(string name, int least, int most) => this[name] is not { } node ? null
        : Constants.Number(Source, node) is var value && double.IsInteger(value) && value >= least && value <= most
            ? (int)value
            : throw Source.Error(node, $"{name} must be a whole number from {least} to {most}.");
}
