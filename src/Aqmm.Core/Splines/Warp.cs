using System.Globalization;

namespace Aqmm.Splines;

/// <summary>
/// An increasing map of a covariate's range onto itself: a shifted logarithm, which goes on straight beyond the range.
/// Its slope at the low end is exp(<paramref name="Strength"/>) times that at the high end, so zero is the identity.
/// </summary>
internal sealed record Warp(double Low, double High, double Strength)
{
    public const double MostStrength = 20;

    // The slope changes by this factor's log, at most, within a piece of a composed function.
    private const double PieceStrength = 0.25;

    /// <summary>How far the logarithm's pole lies beyond the end that is stretched.</summary>
    public double Shift => Range / Growth;

    private double Range => High - Low;

    private double Growth { get; } = 2 * Math.Exp(Math.Abs(Strength) / 2) * Math.Sinh(Math.Abs(Strength) / 2);

    public double Apply(double x)
    {
        if (Strength == 0)
            return x;
        double within = Math.Clamp(x, Low, High), ratio = Growth * FromStretchedEnd(within);

        // This is log(1 + ratio), with all its digits where the ratio is small.
        double log = ratio < 1 ? 2 * Math.Atanh(ratio / (2 + ratio)) : Math.Log(1 + ratio);
        return At(log / Math.Abs(Strength)) + ((x - within) * Slope(within));
    }

    /// <summary>
    /// Functions of the warped covariate, as cubics in the covariate itself that follow them closely.
    /// </summary>
    public PiecewiseCubic Compose(PiecewiseCubic functions)
    {
        if (Strength == 0)
            return functions;
        double[] knots = functions.Breaks, cubics = functions.Cubics();
        List<double> breaks = [], coefficients = [];
        int width = functions.Width;
        void Add(int piece, double along, double x)
        {
            if (breaks.Count > 0 && !(x > breaks[^1]))
                return;
            breaks.Add(x);
            double Power(int power, int j) => cubics[(((4 * piece) + power) * width) + j];
            for (int j = 0; j < width; j++)
                coefficients.Add(
                    Power(0, j) + (along * (Power(1, j) + (along * (Power(2, j) + (along * Power(3, j)))))));
            double stretch = Slope(x) * Range / (knots[piece + 1] - knots[piece]);
            for (int j = 0; j < width; j++)
                coefficients.Add(stretch * (Power(1, j) + (along * ((2 * Power(2, j)) + (3 * along * Power(3, j))))));
        }

        Add(0, 0, Low);
        for (int piece = 0; piece + 1 < knots.Length; piece++)
        {
            double gap = knots[piece + 1] - knots[piece];
            int parts = Math.Max((int)Math.Ceiling(Math.Abs(Strength) * gap / Range / PieceStrength), 1);
            for (int part = piece == 0 ? 1 : 0; part < parts; part++)
            {
                if (Invert(knots[piece] + (gap * part / parts)) is var x && x < High)
                    Add(piece, (double)part / parts, x);
            }
        }

        Add(knots.Length - 2, 1, High);
        return PiecewiseCubic.Of([.. breaks], [.. coefficients], width, periodic: false);
    }

    /// <summary>The warp as a formula would write it, up to its origin and unit, as in log(age + 0.25).</summary>
    public string Describe(string name)
    {
        if (Strength == 0)
            return name;

        // The pole's distance from the data is what matters, so that keeps two digits.
        double unit = Math.Pow(10, Math.Floor(Math.Log10(Shift)) - 1);
        double pole = Math.Round((Strength > 0 ? Low - Shift : High + Shift) / unit) * unit;
        static string Text(double value) => (value + 0.0).ToString("G12", CultureInfo.InvariantCulture);
        return Strength < 0 ? $"-log({Text(pole)} - {name})"
            : pole == 0 ? $"log({name})"
            : $"log({name} {(pole < 0 ? '+' : '-')} {Text(Math.Abs(pole))})";
    }

    private double Slope(double x) => Growth / Math.Abs(Strength) / (1 + (Growth * FromStretchedEnd(x)));

    private double Invert(double warped)
    {
        double half = Math.Abs(Strength) * FromStretchedEnd(warped) / 2;
        return At(2 * Math.Exp(half) * Math.Sinh(half) / Growth);
    }

    private double FromStretchedEnd(double x) => (Strength > 0 ? x - Low : High - x) / Range;

    private double At(double share) => Strength > 0 ? Low + (share * Range) : High - (share * Range);
}
