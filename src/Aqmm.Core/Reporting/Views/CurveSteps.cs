namespace Aqmm.Reporting;

/// <summary>Chooses where curves are evaluated, so that straight lines between the points show no corners.</summary>
internal static class CurveSteps
{
    // A share of the curve's height that is about half a pixel.
    private const double Tolerance = 0.001;
    private const int MostHalvings = 16, MostPoints = 1000;

    /// <summary>These ascending places, and more wherever a curve bends between two of them.</summary>
    public static double[] Refine(double[] places, Func<double[], IEnumerable<PredictedQuantile>> evaluate)
    {
        for (int halving = 0; halving < MostHalvings && places.Length is > 1 and < MostPoints; halving++)
        {
            double[] all = new double[(2 * places.Length) - 1];
            for (int i = 0; i < all.Length; i++)
                all[i] = i % 2 == 0 ? places[i / 2] : (places[i / 2] + places[(i / 2) + 1]) / 2;
            var isKept = new bool[all.Length];
            foreach (IReadOnlyList<double> values in evaluate(all).Select(curve => curve.Values))
            {
                double[] finite = [.. values.Where(double.IsFinite).DefaultIfEmpty()];
                double limit = (Tolerance * (finite.Max() - finite.Min())) + (1e-12 * Math.Abs(finite[0]));
                for (int i = 1; i < all.Length; i += 2)
                    isKept[i] |= Math.Abs(values[i] - ((values[i - 1] + values[i + 1]) / 2)) > limit;
            }

            if (!isKept.Contains(true))
                break;
            places = [.. all.Where((_, i) => i % 2 == 0 || isKept[i])];
        }

        return places;
    }
}
