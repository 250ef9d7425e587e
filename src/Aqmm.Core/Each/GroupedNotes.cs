using Aqmm.Data;

namespace Aqmm.Each;

/// <summary>Sums up the notes of many columns: one for each kind, with a count.</summary>
internal static class GroupedNotes
{
    public const string NotPredicted = "not-predicted";

    private const int MostNamed = 3;

    public static IEnumerable<Note> Of((string Column, IReadOnlyList<Note> Notes)[] columns)
    {
        int done = columns.Count(own => !own.Notes.Any(IsFailure));
        (string Column, Note Note)[] all =
            [.. columns.SelectMany(own => own.Notes.Distinct().Select(note => (own.Column, note)))];
        HashSet<Note> universal = [.. all.CountBy(own => own.Note)
            .Where(note => note.Value == done && !IsFailure(note.Key)).Select(note => note.Key)];
        foreach (Note note in all.Select(own => own.Note).Where(universal.Contains).Distinct())
            yield return note;

        // Errors have no codes, so their kind is their wording without its arguments.
        foreach (var kind in all.Where(own => !universal.Contains(own.Note))
            .GroupBy(own => (own.Note.Code, IsFailure(own.Note) ? Wording(own.Note) : ""))
            .OrderBy(kind => IsFailure(kind.First().Note)))
        {
            (string first, Note note) = kind.First();
            string[] names = [.. kind.Select(own => own.Column).Distinct()];
            string count = $"{Listing.Count(names.Length, "column")} ({Some(names)})";
            Message lead = note.Code switch
            {
                Outcome.NotFitted => $"Could not fit {count}.",
                NotPredicted => $"Could not predict {count}.",
                _ => $"In {count}:",
            };
            bool alike = names.Length == 1 || kind.All(own => own.Note.Equals(note));
            yield return note with { Message = $"{lead} {Message.If(!alike, $"For {Names.Quote(first)}: ")}{note}" };
        }
    }

    private static bool IsFailure(Note note) => note.Code is Outcome.NotFitted or NotPredicted;

    private static string Wording(Note note) =>
        string.Concat(note.Message.Parts.Where(part => part.Kind == PartKind.Words).Select(part => part.Text));

    private static string Some(string[] names) =>
        string.Join(
            ", ", names.Take(MostNamed).Select(name => Names.Quote(name))) + (names.Length > MostNamed ? ", ..." : "");
}
