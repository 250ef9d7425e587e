using System.Diagnostics;
using System.Text;
using Aqmm.Cli.Input;
using Aqmm.Cli.Input.ReadStat;
using Aqmm.Data;
using static Aqmm.Tests.Cli.Input.Files;
using static Aqmm.Tests.Data.Tables;

namespace Aqmm.Tests.Cli.Input;

public sealed class StatFileTests(StatFileTests.HavenFiles haven) : IClassFixture<StatFileTests.HavenFiles>
{
    private const double NaN = double.NaN;

    [Theory]
    [InlineData("stata-8.dta")]
    [InlineData("stata-12.dta")]
    [InlineData("stata-13.dta")]
    [InlineData("study.dta")]
    [InlineData("study.sav")]
    [InlineData("study.zsav")]
    [InlineData("plain.sav")]
    [InlineData("study.xpt")]
    [InlineData("five.xpt")]
    [InlineData("study.sas7bdat")]
    public void Numbers_text_and_dates_are_read_from_a_file_or_a_pipe(string name)
    {
        foreach (bool seekable in new[] { true, false })
        {
            Table table = Open(File.ReadAllBytes(haven[name]), seekable: seekable);
            Assert.Equal([0.1 + 0.2, NaN, 0, -1e10], table.Numbers("score"));
            Assert.Equal([1, 2, NaN, 4], table.Numbers("visit"));
            Assert.Equal([19753, -3654, NaN, 0], table.Numbers("day"));
            Assert.Equal([19753.75, NaN, 0.25, -7305], table.Numbers("at"));
            Assert.Equal("2024-01-31 18:00:00", table.Column("at").Text(0));
            Assert.Equal(ColumnUnit.Date, table.Column("day").Unit);
            if (!name.StartsWith("stata-", StringComparison.Ordinal))
                Assert.Equal("Zürich|?|NA|Bath", table.Column("town").Levels());
            if (table.Has("clock"))
                Assert.Equal([7.5, 0, NaN, 18], table.Numbers("clock"));
        }
    }

    [Theory]
    [InlineData("labels.dta")]
    [InlineData("labels.sav")]
    public void Only_a_column_whose_values_all_have_labels_is_a_factor(string name)
    {
        Table table = Load(new(), name);
        Column dose = table.Column("dose"), age = table.Column("age");
        Assert.False(dose.IsNumeric);
        Assert.Equal("high|low|medium|low", dose.Levels());
        Assert.Equal(["low", "medium", "high"], dose.LevelOrder);
        Assert.Equal([3, 1, 2, 1], table.Numbers("dose"));
        Assert.True(age.IsNumeric);
        Assert.Equal([34, 99, 80, 51], table.Numbers("age"));
        Assert.Contains("99 = 'Refused'", age.Note()?.Text, StringComparison.Ordinal);
        Assert.Equal("Yes|Other (2)|Other (3)|Yes", table.Column("twice").Levels());
        Assert.Equal([1.5, NaN, 2, NaN], table.Numbers("gone"));
        Assert.Null(table.Column("gone").Note());
        Assert.Equal([34, NaN, 80, 51], Load(new() { MissingMarkers = ["99"], Only = ["age"] }, name).Numbers("age"));
    }

    [Fact]
    public void Missing_strings_and_Statas_periods_are_honoured()
    {
        Assert.Equal("a|?|b|a", Load(new(), "labels.sav").Column("word").Levels());
        Assert.Equal("2024-02-01|1959-12-01|?|1970-01-01", Load(new(), "labels.dta").Column("month").Levels());
        Assert.Equal("2024-01-08|1959-12-24|?|1970-01-01", Load(new(), "labels.dta").Column("week").Levels());
    }

    [Fact]
    public void Labels_are_joined_across_files_unless_they_disagree()
    {
        Assert.Equal(
            ["low", "medium", "high", "highest"], Load(new(), "more.dta", "dose.dta").Column("dose").LevelOrder);
        Assert.Equal(8, Load(new(), "study.sav", "study.xpt").Numbers("day").Length);
        Refuses(() => Load(new(), "dose.dta", "recoded.dta"), "recoded.dta", "labels 1 as 'high'");
    }

    [Theory]
    [InlineData("study.dta", "Stata")]
    [InlineData("plain.sav", "SPSS")]
    [InlineData("study.sas7bdat", "SAS")]
    public void A_file_that_is_cut_short_is_refused(string name, string program)
    {
        byte[] bytes = File.ReadAllBytes(haven[name]);
        for (int length = 70; length < bytes.Length - 60; length += bytes.Length / 23)
            Refuses(() => Open(bytes[..length]), "damaged", program);
    }

    [Fact]
    public void A_transport_file_that_ends_inside_a_record_is_refused() =>
        Refuses(() => Open(File.ReadAllBytes(haven["study.xpt"])[..^90]), "cut short");

    [Theory]
    [InlineData("five.xpt", 0)]
    [InlineData("five.xpt", 240)]
    [InlineData("study.xpt", 240)]
    public void A_transport_file_gives_one_of_its_data_sets(string name, int skipped)
    {
        byte[] own = File.ReadAllBytes(haven[name]), other = File.ReadAllBytes(haven["other-" + name]);
        byte[] both = [.. own, .. other[skipped..]];
        Assert.Equal([1, 2, NaN, 4], Open(both).Numbers("visit"));
        Assert.Contains("'OTHER'", Assert.Single(Open(both).Notes), StringComparison.Ordinal);
        Assert.Equal([7, 8, 9], Open(both, "other").Numbers("z"));
        Refuses(() => Open(both, "third"), "no data set 'third'");
    }

    [Fact]
    public void Rows_that_SAS_has_marked_as_deleted_are_never_read()
    {
        // The count of deleted rows is the eighth word of the subheader with this mark.
        byte[] bytes = File.ReadAllBytes(haven["study.sas7bdat"]);
        bytes[bytes.AsSpan().IndexOf<byte>([0xF7, 0xF7, 0xF7, 0xF7]) + (7 * (bytes[32] == 0x33 ? 8 : 4))] = 1;
        Refuses(() => Open(bytes), "1 of its 4 rows are marked as deleted");
    }

    [Theory]
    [InlineData(936, "北京")]
    [InlineData(949, "똠양")]
    [InlineData(932, "①京")]
    [InlineData(950, "臺北")]
    [InlineData(1251, "Омск")]
    public void An_old_Stata_file_is_read_in_the_code_page_that_is_named(int page, string town)
    {
        Encoding encoding = CodePagesEncodingProvider.Instance.GetEncoding(page)!;
        byte[] bytes = File.ReadAllBytes(haven["stata-12.dta"]);
        encoding.GetBytes(town).CopyTo(bytes, bytes.AsSpan().IndexOf("Bath"u8));
        Table table = DataFiles.Read(
            new MemoryStream(bytes), new Origin("data"), new() { Encoding = encoding }, null, CancellationToken.None);
        Assert.Equal($"{town}|Bath|Bath|Bath", table.Column("town").Levels());
    }

    private Table Load(CsvOptions options, params string[] names) =>
        DataFiles.Read([.. names.Select(name => haven[name])], options, null, CancellationToken.None);

    /// <summary>The files that R's haven writes, once for all these tests.</summary>
    public sealed class HavenFiles : IDisposable
    {
        private const int NoHaven = 77;

        private readonly ScratchFolder _folder = new();
        private bool? _written;

        public string this[string name]
        {
            get
            {
                TestEnvironment.Require(ReadStatLibrary.Find() is not null, "ReadStat");
                TestEnvironment.Require(_written ??= Write(), "R with haven");
                return _folder[name];
            }
        }

        public void Dispose() => _folder.Dispose();

        private bool Write()
        {
            if (TestEnvironment.FindProgram("Rscript") is not { } program)
                return false;
            string script = Path.Combine(TestEnvironment.Root, "tests", "reference", "statistical-files.R");
            using Process r = Process.Start(program, [script, _folder.Root]);
            r.WaitForExit();
            Assert.True(r.ExitCode is 0 or NoHaven, $"{script} failed.");
            return r.ExitCode == 0;
        }
    }
}
