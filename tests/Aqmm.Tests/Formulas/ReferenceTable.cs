using System.Globalization;

namespace Aqmm.Tests.Formulas;

/// <summary>Tab-separated figures that a script in tests/reference wrote.</summary>
internal static class ReferenceTable
{
    public static string[][] Read(string name)
    {
        using var reader = new StreamReader(typeof(ReferenceTable).Assembly.GetManifestResourceStream(name)!);
        return [.. reader.ReadToEnd().Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries)
            .Select(line => line.Split('\t'))];
    }

    public static double Number(string text) => double.Parse(text, CultureInfo.InvariantCulture);
}
