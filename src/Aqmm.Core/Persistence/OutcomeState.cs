using System.Buffers.Binary;

namespace Aqmm.Persistence;

/// <summary>What heads a file of models, one for each of many columns.</summary>
/// <param name="Formula">As it was given.</param>
/// <param name="Name">What stands for each column in it.</param>
/// <param name="Columns">How many outcomes follow, whether they were fitted or not.</param>
internal sealed record ModelSetState(string Formula, string Name, int Columns);

/// <summary>What became of one column: its rows of the table of results, or why it has none.</summary>
internal sealed record OutcomeState
{
    /// <summary>A row's numbers: tau, the estimate, its error, the two ends of its interval and the p-value.</summary>
    public const int Numbers = 6;

    public required string Column { get; init; }

    /// <summary>A hash of the column's values, by which a run that resumes recognises them.</summary>
    public required string Digest { get; init; }

    public required bool Converged { get; init; }

    /// <summary>The fit's notes, or the one that says why it failed.</summary>
    public required Note[] Notes { get; init; }

    /// <summary>The term of each row. There are none if the column could not be fitted.</summary>
    public required string[] Terms { get; init; }

    /// <summary>The rows' numbers as little-endian doubles, with NaN for one that cannot be had.</summary>
    public required byte[] Values { get; init; }

    /// <summary>The length of the model's line, which follows this one in a file. Zero where there is none.</summary>
    public int ModelBytes { get; init; }

    public string? ModelChecksum { get; init; }

    public static byte[] Pack(IReadOnlyList<double?> values)
    {
        var bytes = new byte[values.Count * sizeof(double)];
        for (int i = 0; i < values.Count; i++)
            BinaryPrimitives.WriteDoubleLittleEndian(bytes.AsSpan(i * sizeof(double)), values[i] ?? double.NaN);
        return bytes;
    }

    public bool IsFitted() => Terms.Length > 0;

    public double? Number(int row, int place) =>
        BinaryPrimitives.ReadDoubleLittleEndian(Values.AsSpan(((row * Numbers) + place) * sizeof(double)))
            is var value && double.IsNaN(value) ? null : value;

    public bool IsUsable() => Values.Length == (long)Terms.Length * Numbers * sizeof(double)
        && ModelBytes is >= 0 and <= ModelFile.MaxBytes && !Terms.Contains(null) && !Notes.Contains(null)
        && (IsFitted() || (ModelBytes == 0 && Notes.Length == 1));
}

/// <summary>An outcome in a file, and where its model starts there.</summary>
internal sealed record StoredOutcome(OutcomeState State, string Path, long ModelStart);
