// Copies a CSV with no quotes or missing cells to Parquet: dotnet run write-parquet.cs CSV PARQUET
#:package ParquetSharp
#:property PublishAot=false
using System.Globalization;
using ParquetSharp;

string[][] rows = [.. File.ReadLines(args[0]).Select(line => line.Split(','))];
Column[] columns = [.. rows[0].Zip(rows[1], (name, cell) =>
    char.IsDigit(cell[0]) ? (Column)new Column<double>(name) : new Column<string>(name))];

using var file = new ParquetFileWriter(args[1], columns);
using RowGroupWriter group = file.AppendRowGroup();
for (int j = 0; j < columns.Length; j++)
{
    string[] cells = [.. rows.Skip(1).Select(row => row[j])];
    using LogicalColumnWriter writer = group.NextColumn().LogicalWriter();
    if (writer is LogicalColumnWriter<double> numbers)
        numbers.WriteBatch([.. cells.Select(cell => double.Parse(cell, CultureInfo.InvariantCulture))]);
    else
        ((LogicalColumnWriter<string>)writer).WriteBatch(cells);
}

file.Close();
