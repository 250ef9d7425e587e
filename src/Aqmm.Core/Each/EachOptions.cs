namespace Aqmm;

/// <summary>Which columns a formula is fitted for, one at a time.</summary>
/// <param name="Name">What stands for each column in the formula: the response, or a covariate.</param>
/// <param name="Patterns">
/// Columns' names, in which <c>*</c> is any text. A column that the formula or an option names is left out.
/// </param>
public sealed record EachOptions(string Name, params IReadOnlyList<string> Patterns)
{
    /// <summary>
    /// The file for all the models, or null for the table of results alone. Finished columns are kept beside it, so
    /// that the same call resumes a run that was interrupted.
    /// </summary>
    public string? SaveTo { get; init; }

    internal Predicate<string> Matcher()
    {
        ArgumentNullException.ThrowIfNull(Name);
        ArgumentNullException.ThrowIfNull(Patterns);
        if (Patterns.Count == 0 || Patterns.Any(string.IsNullOrEmpty))
            throw new AqmmException($"--each needs at least one pattern, and none may be empty.");
        HashSet<string> plain = [.. Patterns];
        string[][] wild = [.. Patterns.Select(pattern => pattern.Split('*')).Where(parts => parts.Length > 1)];
        return name => plain.Contains(name) || (name.Length > 0 && Array.Exists(wild, parts => Matches(name, parts)));
    }

    private static bool Matches(ReadOnlySpan<char> name, string[] parts)
    {
        if (name.Length < parts[0].Length + parts[^1].Length || !name.StartsWith(parts[0]) || !name.EndsWith(parts[^1]))
            return false;
        name = name[parts[0].Length..^parts[^1].Length];
        foreach (string part in parts.AsSpan(1..^1))
        {
            if (name.IndexOf(part) is not (>= 0 and int at))
                return false;
            name = name[(at + part.Length)..];
        }

        return true;
    }
}
