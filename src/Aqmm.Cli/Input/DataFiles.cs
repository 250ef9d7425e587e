namespace Aqmm.Cli.Input;

/// <summary>Reads a data file, or standard input for "-".</summary>
internal static class DataFiles
{
    public static Table Read(string path, CsvOptions options, string? sheet, CancellationToken cancellationToken)
    {
        if (sheet is not null)
            throw new AqmmException($"--sheet is for workbooks, and {path} is not one.");
        return path == "-"
            ? Table.ReadCsv(Console.OpenStandardInput(), options, cancellationToken)
            : Table.ReadCsv(path, options, cancellationToken);
    }
}
