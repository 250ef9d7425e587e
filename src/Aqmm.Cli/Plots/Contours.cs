using OxyPlot;
using OxyPlot.Annotations;
using OxyPlot.Series;

namespace Aqmm.Cli.Plots;

/// <summary>
/// Labelled contours. OxyPlot's own series cannot leave cells out, so its tracer is run on each cell.
/// </summary>
internal static class Contours
{
    private const int About = 9;

    public static void Add(PlotModel plot, Surface surface)
    {
        (double low, double high) = Scales.Range(surface.Heights, 0);
        double step = Scales.RoundStep((high - low) / (About + 3)), size = Math.Max(Math.Abs(low), Math.Abs(high));
        double[] levels = [.. Enumerable.Range(0, (int)((high - low) / step) + 1)
            .Select(i => (Math.Ceiling(low / step) + i) * step)];
        List<DataPoint> labelled = [];
        foreach ((double level, List<DataPoint> ends) in Trace(surface, levels))
        {
            var line = new LineSeries { Color = PanelPlot.ColourOf(new(0, null, 0)), StrokeThickness = 1.3 };
            line.Points.AddRange(ends.Chunk(2).SelectMany(segment => segment.Append(DataPoint.Undefined)));
            plot.Series.Add(line);
            labelled.Add(ends.MaxBy(point => Room(surface, point, labelled)));
            plot.Annotations.Add(new TextAnnotation
            {
                Text = Scales.Tick(level, step, size, default),
                TextPosition = labelled[^1],
                TextVerticalAlignment = VerticalAlignment.Middle,
                FontSize = 10,
                Background = OxyColors.White,
                StrokeThickness = 0,
                Padding = new(1),
            });
        }
    }

    private static SortedDictionary<double, List<DataPoint>> Trace(Surface surface, double[] levels)
    {
        SortedDictionary<double, List<DataPoint>> ends = [];
        void Keep(double x1, double y1, double x2, double y2, double level)
        {
            ends.TryAdd(level, []);
            ends[level].AddRange(new(x1, y1), new(x2, y2));
        }

        double At(int i, int j) => surface.Heights[(i * surface.Y.Length) + j];
        for (int i = 0; i + 1 < surface.X.Length; i++)
        {
            for (int j = 0; j + 1 < surface.Y.Length; j++)
            {
                double[,] cell = { { At(i, j), At(i, j + 1) }, { At(i + 1, j), At(i + 1, j + 1) } };
                if (double.IsFinite(cell[0, 0] + cell[0, 1] + cell[1, 0] + cell[1, 1]))
                    Conrec.Contour(cell, surface.X[i..(i + 2)], surface.Y[j..(j + 2)], levels, Keep);
            }
        }

        return ends;
    }

    // A label goes where it is furthest from the edges and from the labels before it.
    private static double Room(Surface surface, DataPoint point, List<DataPoint> others)
    {
        double wide = surface.X[^1] - surface.X[0], high = surface.Y[^1] - surface.Y[0];
        double x = (point.X - surface.X[0]) / wide, y = (point.Y - surface.Y[0]) / high;
        return others.Select(other => double.Hypot((other.X - point.X) / wide, (other.Y - point.Y) / high))
            .Append(2 * Math.Min(Math.Min(x, 1 - x), Math.Min(y, 1 - y)))
            .Min();
    }
}
