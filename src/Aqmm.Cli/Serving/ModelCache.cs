using System.IO.Hashing;
using Aqmm.Data;
using Aqmm.Persistence;

namespace Aqmm.Cli.Serving;

/// <summary>
/// The models that were opened last. They are known by their files' content, so a caller keeps no handle that could go
/// stale, and loses nothing with the process.
/// </summary>
internal sealed class ModelCache(int mostModels = 32, int mostBytes = 1 << 27)
{
    private readonly List<(UInt128 Hash, int Bytes, QuantileModel Model)> _byLastUse = [];

    public QuantileModel Load(string path)
    {
        var file = new FileInfo(path.Length == 0 ? "." : path);
        if (!file.Exists || file.Length == 0 || file.Length > mostBytes)
            return QuantileModel.Load(path);
        using var bytes = new MemoryStream((int)file.Length);
        using (FileStream stream = Origin.OpenFile(path))
            stream.CopyTo(bytes);
        bytes.Position = 0;
        UInt128 hash = XxHash128.HashToUInt128(bytes.GetBuffer().AsSpan(0, (int)bytes.Length));
        int place = _byLastUse.FindIndex(entry => entry.Hash == hash);
        QuantileModel model = place >= 0 ? _byLastUse[place].Model : new(ModelFile.Read(bytes, Origin.OfFile(path)));
        if (place >= 0)
            _byLastUse.RemoveAt(place);
        _byLastUse.Add((hash, (int)bytes.Length, model));
        while (_byLastUse.Count > mostModels || _byLastUse.Sum(entry => (long)entry.Bytes) > mostBytes)
            _byLastUse.RemoveAt(0);
        return model;
    }
}
