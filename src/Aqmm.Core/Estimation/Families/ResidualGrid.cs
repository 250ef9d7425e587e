using System.Runtime.CompilerServices;
using Aqmm.Kernels.Shards;

namespace Aqmm.Estimation.Families;

/// <summary>
/// The grid on which rows meet the mixture. All that the mixture asks of a row, or tells it, depends on its residual r,
/// its noise rho and its censoring. So rows are tallied on this grid and look their answers up in it, and no device
/// needs to know the mixture. Nodes run along x = r / sqrt(1 + rho), layers along rho, and planes along the censoring.
/// </summary>
internal static class ResidualGrid
{
    /// <summary>
    /// Nodes are even in x / (2 + |x|): 0.02 apart at zero, 0.2 at four, and the last as good as infinite.
    /// </summary>
    public const int Nodes = 193;

    /// <summary>Layers are even in the root of rho / (1 + rho).</summary>
    public const int Layers = 17;

    public const int PlaneLength = Nodes * Layers;

    private const double HalfNodes = (Nodes - 1) / 2.0, Farthest = 1e3, MostNoise = 100;

    public static double Position(int node)
    {
        double share = (node - HalfNodes) / HalfNodes;
        return Math.Clamp(2 * share / (1 - Math.Abs(share)), -Farthest, Farthest);
    }

    public static double Noise(int layer)
    {
        double leverage = (double)(layer * layer) / ((Layers - 1) * (Layers - 1));
        return Math.Min(leverage / (1 - leverage), MostNoise);
    }

    public static GridCell Cell(int index)
    {
        int layer = index / Nodes % Layers;
        double noise = Noise(layer);
        return new(Position(index % Nodes) * Math.Sqrt(1 + noise), noise, (Censoring)(index / PlaneLength), layer);
    }

    /// <summary>Where a row is. Its plane is its <see cref="Censoring"/> as a number.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static GridPoint<T> Locate<T>(T residual, T noise, T plane)
        where T : struct, IReal<T>
    {
        T width = T.Sqrt(1 + noise), shrinkage = 1 / width, x = residual * shrinkage;
        T node = T.Min((residual / (width + width + T.Abs(residual)) * HalfNodes) + HalfNodes, Nodes - 1.000001);
        T layer = T.Min(T.Sqrt(noise) * shrinkage * (Layers - 1), Layers - 1.000001);
        T firstNode = T.Whole(T.Max(node, 0)), firstLayer = T.Whole(layer);
        return new(x, shrinkage, firstNode + (firstLayer * Nodes) + (plane * PlaneLength), node - firstNode,
            layer - firstLayer);
    }
}

/// <summary>A point of the grid, as the mixture sees it.</summary>
internal readonly record struct GridCell(double Residual, double Noise, Censoring Censoring, int Layer);

/// <summary>A row's place between four points of the grid.</summary>
[method: MethodImpl(MethodImplOptions.AggressiveInlining)]
internal readonly struct GridPoint<T>(T position, T shrinkage, T corner, T pastNode, T pastLayer)
    where T : struct, IReal<T>
{
    /// <summary>x, and 1 / sqrt(1 + rho).</summary>
    public readonly T Position = position, Shrinkage = shrinkage;

    private readonly T _corner = corner, _pastNode = pastNode, _pastLayer = pastLayer;

    /// <summary>Interpolates in the table that starts at this offset.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public T Read<TRow>(ref TRow row, double offset = 0)
        where TRow : struct, IRow<T>
    {
        T at = _corner + offset, low = row.Lookup(at, out T lowNext),
            high = row.Lookup(at + ResidualGrid.Nodes, out T highNext);
        low += _pastNode * (lowNext - low);
        high += _pastNode * (highNext - high);
        return low + (_pastLayer * (high - low));
    }

    /// <summary>Shares the row among the four points, so that a tally moves smoothly with the fit.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Tally<TRow>(ref TRow row)
        where TRow : struct, IRow<T>
    {
        T both = _pastNode * _pastLayer;
        row.Tally(_corner, (1 - _pastNode) * (1 - _pastLayer), _pastNode - both);
        row.Tally(_corner + ResidualGrid.Nodes, _pastLayer - both, both);
    }
}
