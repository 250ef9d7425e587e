using Aqmm.Cli.Input;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Cli.Input;

/// <summary>A file's format is told from its content, so these tables' Parquet files can hold text.</summary>
public sealed class TableFolderTests : IDisposable
{
    private readonly ScratchFolder _folder = new();

    public TableFolderTests()
    {
        foreach (string inner in new[] { "t/_delta_log", "t/site=a b", "t/site=c" })
            Directory.CreateDirectory(_folder[inner]);
        foreach ((string name, int x) in new[] { (
            "site=a b/old", 1), ("site=a b/new", 2), ("site=c/kept", 3), ("site=c/aborted", 4) })
            _folder.Write($"t/{name}.parquet", $"x,y\n{x},0\n");
        Commit(0, Add("site=a%20b/old", "a b"), Add("site=c/kept", "c"));
        Commit(1, Add("site=a%20b/new", "a b"), """{"remove":{"path":"site=a%20b/old.parquet"}}""");
    }

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void A_Delta_table_is_its_present_files()
    {
        Assert.Equal([2, 3], Load("t").Numbers("x"));
        Assert.Equal("a b|c", Load("t").Column("site").Levels());
        Assert.Equal([3], Load("t/site=c").Numbers("x"));
        Refuses(() => Load("t/site=a b/*.parquet"), "old.parquet", "Delta");
    }

    [Theory]
    [InlineData(
        2, """{"add":{"path":"site=c/kept.parquet","deletionVector":{"cardinality":1}}}""", "marked as deleted")]
    [InlineData(2, """{"metaData":{"configuration":{"delta.columnMapping.mode":"name"}}}""", "other names")]
    [InlineData(2, "{", "log cannot be read")]
    [InlineData(10, "{}", "checkpoint")]
    public void What_the_log_alone_cannot_settle_is_refused(int version, string action, string cause)
    {
        Commit(version, action);
        Refuses(() => Load("t"), "Delta", cause);
    }

    [Theory]
    [InlineData("u/.hoodie", "u", "Hudi")]
    [InlineData("u/metadata", "u", "Iceberg")]
    [InlineData("u/metadata", "u/data", "Iceberg")]
    public void Other_tables_with_versions_are_refused(string marker, string named, string format)
    {
        Directory.CreateDirectory(_folder[marker]);
        Directory.CreateDirectory(_folder["u/data"]);
        _folder.Write($"{marker}/v1.metadata.json", "{}");
        _folder.Write("u/data/part.parquet", "x,y\n1,2\n");
        Refuses(() => Load(named), format);
    }

    private static string Add(string path, string site) =>
        $$"""{"add":{"partitionValues":{"site":"{{site}}"},"path":"{{path}}.parquet"} }""";

    private void Commit(int version, params string[] actions) =>
        _folder.Write($"t/_delta_log/{version:D20}.json", string.Join('\n', actions));

    private Table Load(string name) => DataFiles.Read([_folder[name]], new(), null, CancellationToken.None);
}
