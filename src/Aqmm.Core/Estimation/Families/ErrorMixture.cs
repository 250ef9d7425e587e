using System.Text.Json.Serialization;

namespace Aqmm.Estimation.Families;

/// <summary>What a row says about its error: its value, or that it is at most or at least that.</summary>
internal enum Censoring
{
    None,
    AtMost,
    AtLeast,
}

/// <summary>
/// The distribution of the standardised error e: a mixture of normals. A row shows e plus independent normal noise of
/// variance rho, so every function takes that variance, which each component's own gains.
/// </summary>
internal sealed record ErrorMixture(double[] Weights, double[] Means, double[] Variances)
{
    /// <summary>
    /// The share of a Cauchy distribution that is mixed in to take gross outliers, so that they move nothing. It takes
    /// over from a normal distribution at five standard deviations.
    /// </summary>
    public const double OutlierShare = 1e-4;

    // A code such as 99 can earn a component of its own, and would then seem to say much about eta and sigma. So a row
    // this far out scores as an outlier, whatever the components say.
    private const double FarWidths = 8;

    public const double InverseRootTau = 0.3989422804014327;

    /// <summary>
    /// Where this is an average of several fits, the number of components of each, one fit after another.
    /// </summary>
    [JsonIgnore]
    public int[]? MemberSizes { get; private init; }

    /// <summary>A fit with one more component, which did not earn it. The next search starts from there.</summary>
    [JsonIgnore]
    public ErrorMixture? Rejected { get; init; }

    /// <summary>The average of some mixtures, in proportion to their shares.</summary>
    public static ErrorMixture Average((ErrorMixture Mixture, double Share)[] members)
    {
        double total = members.Sum(own => own.Share);
        return members is [var only] ? only.Mixture : new(
            [.. members.SelectMany(own => own.Mixture.Weights.Select(weight => weight * own.Share / total))],
            [.. members.SelectMany(own => own.Mixture.Means)],
            [.. members.SelectMany(own => own.Mixture.Variances)])
        {
            MemberSizes = Array.ConvertAll(members, own => own.Mixture.Weights.Length),
        };
    }

    public static ErrorMixture Normal(double mean = 0, double variance = 1) => new([1], [mean], [variance]);

    /// <summary>The density of the outliers' distribution, or its tail probability, times its share.</summary>
    public static double OutlierMass(double value, double noise, Censoring censoring)
    {
        double width = Math.Sqrt(1 + noise), x = value / width;
        return OutlierShare / Math.PI * (censoring == Censoring.None ? 1 / (width * (1 + (x * x)))
            : Math.Atan2(1, censoring == Censoring.AtMost ? -x : x));
    }

    /// <summary>The mixtures that this is the <see cref="Average"/> of.</summary>
    public IEnumerable<(ErrorMixture Mixture, double Share)> Members()
    {
        int end = 0;
        foreach (int size in MemberSizes ?? [Weights.Length])
        {
            Range own = end..(end += size);
            double share = Weights[own].Sum();
            yield return (new([.. Weights[own].Select(weight => weight / share)], Means[own], Variances[own]), share);
        }
    }

    public double Cdf(double value, double noise = 0)
    {
        double sum = 0;
        for (int k = 0; k < Weights.Length; k++)
            sum += Weights[k] * Distributions.NormalCdf((value - Means[k]) / Math.Sqrt(Variances[k] + noise));
        return sum;
    }

    public double Density(double value, double noise = 0)
    {
        double sum = 0;
        for (int k = 0; k < Weights.Length; k++)
            sum += Component(k, value, noise, Censoring.None).Mass;
        return sum;
    }

    /// <summary>
    /// By Newton's method, from a guess that lies inside the bracket of the components' own quantiles.
    /// </summary>
    public double Quantile(double probability, double noise = 0, double guess = double.NaN)
    {
        double z = Distributions.NormalQuantile(probability), low = double.PositiveInfinity,
            high = double.NegativeInfinity;
        for (int k = 0; k < Weights.Length; k++)
        {
            double own = Means[k] + (z * Math.Sqrt(Variances[k] + noise));
            (low, high) = (Math.Min(low, own), Math.Max(high, own));
        }

        double value = guess > low && guess < high ? guess : (low + high) / 2;
        for (int iteration = 0; iteration < 100 && high - low > 1e-13; iteration++)
        {
            double excess = Cdf(value, noise) - probability, next = value - (excess / Density(value, noise));

            // The next step would be about this one's square. In the upper tail, rounding can be more than either.
            if (Math.Abs(next - value) < 1e-8)
                return next;
            if (Math.Abs(excess) < 4e-16 * probability)
                break;
            (low, high) = excess < 0 ? (value, high) : (low, value);
            value = next > low && next < high ? next : (low + high) / 2;
        }

        return value;
    }

    /// <summary>
    /// With a wide normal component that stands in for the outliers, whose tail it matches from four widths to eight.
    /// No sample can show that errors never lie so far out, so z-scores must not assume it.
    /// </summary>
    public ErrorMixture WithOutliers() => new(
        [.. Weights.Select(weight => weight * (1 - OutlierShare)), OutlierShare], [.. Means, 0], [.. Variances, 16]);

    /// <summary>Half the width of the middle 68%: the standard deviation, for a normal distribution.</summary>
    public double Width() => (Quantile(0.8413) - Quantile(0.1587)) / 2;

    /// <summary>The mixture of (e - origin) / unit.</summary>
    public ErrorMixture Standardised(double origin, double unit) => this with
    {
        Means = Array.ConvertAll(Means, mean => (mean - origin) / unit),
        Variances = Array.ConvertAll(Variances, variance => variance / (unit * unit)),
        Rejected = Rejected?.Standardised(origin, unit),
    };

    /// <summary>
    /// A component's share of a row's likelihood, and the first two moments of the row's normal score within it.
    /// </summary>
    public ComponentLikelihood Component(int k, double value, double noise, Censoring censoring)
    {
        double precision = 1 / Math.Sqrt(Variances[k] + noise), z = (value - Means[k]) * precision;
        double density = z * z > 1400 ? 0 : InverseRootTau * Math.Exp(-z * z / 2);
        if (censoring == Censoring.None)
            return new(Weights[k] * density * precision, z * precision, ((z * z) - 1) * precision * precision);
        double sign = censoring == Censoring.AtMost ? -1 : 1, tail = Distributions.NormalCdf(-sign * z);
        double mean = tail > 1e-300 ? sign * density / tail : z;
        return new(Weights[k] * tail, mean * precision, z * mean * precision * precision);
    }

    /// <summary>The derivatives of a row's log-likelihood in its location and in the log of its scale.</summary>
    public RowScores Scores(double value, double noise, Censoring censoring)
    {
        double mass = 0, slope = 0, curvature = 0, stretch = 0;
        for (int k = 0; k < Weights.Length; k++)
        {
            ComponentLikelihood own = Component(k, value, noise, censoring);
            (mass, slope, curvature) =
                (mass + own.Mass, slope + (own.Mass * own.Slope), curvature + (own.Mass * own.Curvature));
            stretch += own.Mass * ((own.Slope * Means[k]) + (own.Curvature * Variances[k]));
        }

        return BesideOutliers(
            new(value, noise, censoring, 0), OutlierMass(value, noise, censoring), (mass, slope, curvature, stretch));
    }

    /// <summary>
    /// The scores, from sums over the components. An outlier says nothing of the location. Of the scale it says what a
    /// Cauchy distribution would: that it is wider.
    /// </summary>
    public static RowScores BesideOutliers(
        GridCell cell, double outlierMass, (double Mass, double Slope, double Curvature, double Stretch) sums)
    {
        (double value, double noise, Censoring censoring, _) = cell;
        (double mass, double slope, double curvature, double stretch) = sums;
        double far = censoring == Censoring.None ? value * value / (FarWidths * FarWidths * (1 + noise)) : 0;
        double outlier = outlierMass + (mass * far * far * far * far), total = mass + outlier;
        stretch += censoring == Censoring.None ? outlier : 0;
        return new(
            mass, mass / total, slope / total, (
                slope * slope / (total * total)) - (curvature / total), stretch / total);
    }
}

/// <param name="Mass">The component's weight times its density, or times its tail probability.</param>
/// <param name="Slope">The derivative of the mass in the component's mean, over the mass.</param>
/// <param name="Curvature">
/// The second derivative likewise. It is twice the derivative in the component's variance.
/// </param>
internal readonly record struct ComponentLikelihood(double Mass, double Slope, double Curvature);

/// <param name="Likelihood">The density or tail probability, without the outliers'.</param>
/// <param name="Ordinary">The probability that the row is no outlier.</param>
/// <param name="Location">a: the score for the location.</param>
/// <param name="Curvature">The observed information for the location.</param>
/// <param name="Scale">b: the score for log sigma.</param>
internal readonly record struct RowScores(
    double Likelihood, double Ordinary, double Location, double Curvature, double Scale);
