using System.Security.Cryptography;
using System.Text;
using Aqmm.Cli.Report;

namespace Aqmm.Tests.Cli;

public class PageAssetsTests
{
    [Fact]
    public void The_policy_has_the_hash_of_the_script()
    {
        // A browser hashes the script after it has made every line end a line feed.
        byte[] hash = SHA256.HashData(Encoding.UTF8.GetBytes(PageAssets.Script.ReplaceLineEndings("\n")));
        Assert.Equal(PageAssets.ScriptHash, $"sha256-{Convert.ToBase64String(hash)}");
    }
}
