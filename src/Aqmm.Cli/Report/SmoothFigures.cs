using Aqmm.Cli.Plots;
using Aqmm.Contrasts;
using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;
using Aqmm.Reporting;

namespace Aqmm.Cli.Report;

/// <summary>Each smooth on its own: a curve with its band, or a surface's contours.</summary>
internal sealed class SmoothFigures(ObservedData data, Pen[] pens)
{
    private const int MostCurves = 24, MostSurfaces = 4, MostPoints = 400;

    private Formula Formula => data.Model.Columns.Formula;

    public IEnumerable<Func<Figure>> All() => data.Model.Columns.Curves
        .Where(curve => curve.Columns.Length > 0 && Formula.Smooths[curve.Smooth].Arguments.Length <= 2)
        .Take(MostCurves)
        .GroupBy(curve => curve.Smooth)
        .Select(curves => (Func<Figure>)(() => Draw(Formula.Smooths[curves.Key], [.. curves])));

    private Figure Draw(SmoothTerm term, Curve[] curves)
    {
        Variable[] variables = term.By is null ? term.Arguments : [.. term.Arguments, term.By];
        ModelFrame frame = ModelFrame.Of(data.Table, variables, data.Model.State.Levels);
        Argument[] axes = Array.ConvertAll(term.Arguments, argument => new Argument(
            argument,
            frame[argument],
            Array.Find(data.Covariates.All, own => argument.Columns.SequenceEqual([own.Name]) && own.IsContinuous)));
        int[] RowsOf(Curve curve) => curve.By.Indicators is [var (factor, level)] && frame[factor] is var by
            && Array.FindAll(data.Rows, row => by[row] == level) is [_, ..] own ? own : data.Rows;
        string NameOf(Curve curve) => term.By is null ? "" : curve.Label;

        string title = term.Label + (term.By is null ? "" : $" by {term.By}"), response = Formula.Response.Name;
        if (axes is [var across, var up])
        {
            curves = [.. curves.Take(MostSurfaces)];
            Panel[] contours =
                [.. curves.SelectMany(curve => Surfaces(curve, across, up, RowsOf(curve), NameOf(curve)))];
            string shown = Describe(term, curves, ". The contours are blank far from the rows, which are the points.");
            return new(title, shown, up.Name, contours) { XTitle = across.Name, YUnit = up.Unit };
        }

        Panel[] panels = Array.ConvertAll(curves, curve => Lines(curve, axes[0], RowsOf(curve), NameOf(curve)));
        string caption = Describe(term, curves, data.View.HasErrors ? ", with pointwise 95% confidence bands." : ".");
        return new(title, caption, $"Effect on {response}", panels) { XTitle = axes[0].Name };
    }

    private Panel Lines(Curve curve, Argument axis, int[] rows, string title)
    {
        double[] x = CurveSteps.Refine(
            Covariate.Between(axis.At(rows)), at => Profile.OfCurve(data.Model, curve, axis.Transform(at)));
        PredictedQuantile[] values = Profile.OfCurve(data.Model, curve, axis.Transform(x));
        return new(title, new XAxis(axis.Unit), Array.ConvertAll(pens, pen => pen.Draw(x, values))) { Guides = [0] };
    }

    // Contours cannot be overlaid, so the lowest, the middle and the highest quantile get a panel each.
    private IEnumerable<Panel> Surfaces(Curve curve, Argument across, Argument up, int[] rows, string title)
    {
        (double[] x, double[] y) = (across.At(rows), up.At(rows));
        var mesh = new SurfaceMesh(Covariate.Between(x, SurfaceMesh.Steps), Covariate.Between(y, SurfaceMesh.Steps));
        PredictedQuantile[] heights =
            mesh.BlankFarFrom(x, y, Profile.OfCurve(data.Model, curve, across.Transform(mesh.X), up.Transform(mesh.Y)));
        int[] sample = ObservedData.Sample(rows, MostPoints);
        var group = new CurveGroup(new([]), mesh.X, heights)
        {
            Y = mesh.Y,
            Points = [.. across.At(sample).Zip(up.At(sample))],
        };
        return JointState.Spread(pens, 3).Select(pen => QuantileFigure.OverMesh(across.Unit, group, pen, title));
    }

    private string Describe(SmoothTerm term, Curve[] curves, string ending)
    {
        string what = curves[0].By.Numbers.Length > 0
            ? $"The change in {Formula.Response} for one unit of {term.By}"
            : $"What the smooth adds to {Formula.Response}, centred on zero";
        bool more = data.Model.Columns.Curves.Count(curve => curve.Smooth == curves[0].Smooth) > curves.Length;
        return what + ending + (more ? $" Only the first {curves.Length} are shown." : "");
    }

    /// <summary>An axis. s(log(dose)) is drawn against its column, dose, which is what a reader measures.</summary>
    private sealed record Argument(Variable Variable, Coded<double> Values, Covariate? Column)
    {
        public string Name => Column?.Name ?? Variable.Name;

        public ColumnUnit Unit => Column?.Unit ?? default;

        public double[] At(int[] rows) => Column?.At(rows) ?? Array.ConvertAll(rows, row => Values[row]);

        public double[] Transform(double[] x) =>
            Column is not null && Variable.Numbers(Covariate.Grid([(Column, x)], x.Length)) is var own
                ? [.. x.Select((_, i) => double.IsFinite(own[i]) ? own[i] : double.NaN)]
                : x;
    }
}
