using System.Text.Json;
using CsCheck;

namespace Aqmm.Tests;

public sealed class NoteTests
{
    [Fact]
    public void Options_are_found_in_our_words_and_never_in_the_users()
    {
        string column = "a --tau b";
        Message advice = $"Lower --folds (--hold-out rows), not x--y or -- z.";
        var note = new Note("test", $"{column} has {1.5:F2} " + $"rows. {advice}{Message.If(false, $" Use --at.")}");
        Assert.Equal("a --tau b has 1.50 rows. Lower --folds (--hold-out rows), not x--y or -- z.", note.Text);
        Assert.Equal([column, "1.50"], Texts(note.Message, PartKind.Value));
        Assert.Equal(["folds", "hold-out"], Texts(note.Message, PartKind.Option));
    }

    [Fact]
    public void An_error_keeps_its_options_apart()
    {
        Table table = Table.ReadCsv(new MemoryStream("a,b\n1,2\n"u8.ToArray()));
        Message wording = Assert.Throws<AqmmException>(
            () => Aqmm.Data.Names.SelectText([.. table.ColumnNames], new() { TextColumns = ["x --skip"] })).Wording;
        Assert.Equal(["text"], Texts(wording, PartKind.Option));
        Assert.Contains("'x --skip'", Texts(wording, PartKind.Value));
        Assert.Equal(["tau"], Texts(new AqmmException($"Give --tau.").Wording, PartKind.Option));
    }

    [Fact]
    public void A_note_comes_back_from_json_with_its_parts() => Gen.String[Gen.Char[' ', '\u024f']].Sample(text =>
    {
        var note = new Note("some-code", $"Give {text} to --missing.");
        Note back = NoteJson.Unpack(NoteJson.Pack(note));
        Assert.Equal(note, back);
        Assert.Equal(note.Message.Parts, back.Message.Parts);
    });

    [Theory]
    [InlineData("Dropped 1 row of --x.", "text")]
    [InlineData("Bootstrap: 1 of 50 replicates failed.", "bootstrap-text")]
    [InlineData("No standard errors at tau 0.5.", "no-errors")]
    public void A_note_of_an_old_model_keeps_its_text(string text, string code)
    {
        Note note = JsonSerializer.Deserialize<Note>(JsonSerializer.Serialize(text))!;
        Assert.Equal((code, text), (note.Code, note.Text));
    }

    [Theory]
    [InlineData("3")]
    [InlineData("{}")]
    [InlineData("""{"code":null,"parts":[]}""")]
    [InlineData("""{"code":"a","parts":[{"other":"b"}]}""")]
    public void A_damaged_note_is_refused(string json) =>
        Assert.Throws<JsonException>(() => JsonSerializer.Deserialize<Note>(json));

    [Fact]
    public void A_saved_model_keeps_its_codes_and_the_json_gives_both_forms()
    {
        using var folder = new ScratchFolder();
        string rows = string.Concat(Enumerable.Range(0, 40).Select(i => $"{i},{Math.Sin(i):F3}\n"));
        Table table = Table.ReadCsv(new MemoryStream(System.Text.Encoding.UTF8.GetBytes($"x,y\n1,\n{rows}")));
        QuantileModel.Fit("y ~ x", table, new FitOptions { Method = FitMethod.Mean }).Save(folder["m"]);
        using var json = JsonDocument.Parse(QuantileModel.Load(folder["m"]).ToJson());
        Assert.Equal(
            "Dropped 1 row with missing values in y (1).", json.RootElement.GetProperty("notes")[0].GetString());
        JsonElement coded = json.RootElement.GetProperty("codedNotes")[0];
        Assert.Equal("dropped-rows", coded.GetProperty("code").GetString());
        Assert.Equal("y (1)", coded.GetProperty("parts")[3].GetProperty("value").GetString());
    }

    private static IEnumerable<string> Texts(Message message, PartKind kind) =>
        message.Parts.Where(part => part.Kind == kind).Select(part => part.Text);
}
