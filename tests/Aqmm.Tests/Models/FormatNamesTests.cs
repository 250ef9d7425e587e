using System.Text.Json.Serialization.Metadata;
using Aqmm.Persistence;

namespace Aqmm.Tests.Models;

/// <summary>
/// format-3-names.txt has the path of every name that format 3 can hold, with a ! where it must be there. Never change
/// or remove a line.
/// </summary>
public sealed class FormatNamesTests
{
    [Fact]
    public void No_saved_name_goes_and_a_new_one_is_optional()
    {
        string[] now = [.. Names(typeof(ModelFile), "file", []), .. Names(typeof(ModelSetLine), "line", [])];
        string path = Path.Combine(TestEnvironment.Root, "tests", "reference", "format-3-names.txt");
        string[] released = File.ReadAllLines(path);
        HashSet<string> known = ["file", "line", .. released.Select(name => name.TrimEnd('!'))];
        Assert.Empty(known.Except(["file", "line", .. now.Select(name => name.TrimEnd('!'))]));
        Assert.DoesNotContain(
            now.Except(released), name => name.EndsWith('!') && known.Contains(name[..name.LastIndexOf('.')]));
    }

    private static IEnumerable<string> Names(Type type, string path, Type[] within)
    {
        JsonTypeInfo? info = within.Contains(type) ? null : ModelJson.Default.GetTypeInfo(type);
        return info?.ElementType is { } element ? Names(element, path, within)
            : (info?.Properties ?? []).Where(own => own.Set is not null || own.AssociatedParameter is not null)
                .SelectMany(own => Names(own.PropertyType, $"{path}.{own.Name}", [.. within, type])
                    .Prepend($"{path}.{own.Name}{(own.IsRequired ? "!" : "")}"));
    }
}
