using Aqmm.Prediction;
using static Aqmm.Tests.Models.KnownModels;

namespace Aqmm.Tests.Models;

/// <summary>Predictions beside the response's bounds, its observed range and its column's units.</summary>
public sealed class ResponseScaleTests
{
    private static readonly PredictOptions Level0 = new() { Level = 0 }, Back = Level0 with { BackTransform = true };

    private static readonly Dictionary<string, (double, double, Func<double, double>)> Responses = new()
    {
        ["log(y)"] = (1, 9, Math.Exp),
        ["sqrt(y + 1)"] = (0, 9, value => (value * value) - 1),
        ["log(y / (1 - y))"] = (0.1, 0.8, value => 1 / (1 + Math.Exp(-value))),
        ["I(y^2)"] = (1, 9, Math.Sqrt),
    };

    public static TheoryData<string> Transforms => [.. Responses.Keys];

    [Theory]
    [MemberData(nameof(Transforms))]
    public void A_back_transform_inverts_the_quantiles_and_their_intervals(string response)
    {
        (double low, double high, Func<double, double> inverse) = Responses[response];
        QuantileModel model = With(response, low, high);
        double[] All(PredictOptions options) =>
            [.. model.Predict(Csv("x,g\n0,a\n1,a\n"), options with { Interval = 0.9 })
            .Fits.SelectMany(fit => fit.Values.Concat(fit.Lower!).Concat(fit.Upper!))];
        Close.All(All(Level0).Select(_ => 1.0), All(Level0).Zip(All(Back), (own, back) => back / inverse(own)), 1e-9);
    }

    [Fact]
    public void A_falling_response_turns_the_quantiles_and_the_centiles_over()
    {
        Predictions predicted = With("I(24 / y)", 1, 9).Predict(Csv("x,g,y\n0,a,2\n"), Back with { Centile = true });
        Assert.Equal([0.1, 0.9, 0.5], predicted.Fits.Select(fit => fit.Tau!.Value));
        Close.All([2, 3, 2.4], predicted.Fits.Select(fit => fit.Values[0]), 1e-9);
        Assert.Equal(10, predicted.Centiles![0].Value, 1e-6);
    }

    [Fact]
    public void A_negative_root_becomes_zero_aloud()
    {
        Predictions predicted = With("sqrt(y)", 1, 9).Predict(Csv("x,g\n-6,a\n"), Back);
        Close.All([4, 0, 0], predicted.Fits.Select(fit => fit.Values[0]), 1e-9);
        Assert.Contains("No value of y gives 2 predictions", predicted.Notes[^1]);
    }

    [Theory]
    [InlineData("I(y^2)", "not strictly monotone in y from -2 to 9")]
    [InlineData("I(y / w)", "depends on y and w")]
    public void A_response_with_no_inverse_is_refused(string response, string message) => Assert.Contains(
        message, Assert.Throws<AqmmException>(() => With(response, -2, 9).Predict(Csv("x,g\n0,a\n"), Back)).Message);

    // At x = -6 the fits are -6, 2 and -2, and at x = 2 they are 18, 10 and 14.
    [Fact]
    public void Quantiles_and_intervals_stay_within_the_bounds_when_they_are_sorted()
    {
        var model = new QuantileModel(Lines with { LowerBound = 0, UpperBound = 15 });
        Predictions predicted = model.Predict(Csv("x,g\n-6,a\n2,a\n"), Level0 with { Interval = 0.95 });
        Assert.Equal([2, 15, 0, 10, 0, 14], predicted.Fits.SelectMany(fit => fit.Values));
        Assert.All(predicted.Fits.SelectMany(fit => fit.Lower!.Concat(fit.Upper!)), end => Assert.InRange(end, 0, 15));
    }

    [Fact]
    public void A_response_at_a_bound_has_the_middle_of_its_centiles_and_one_beyond_is_refused()
    {
        var model = new QuantileModel(Lines with { LowerBound = 10 });
        PredictOptions options = Level0 with { Centile = true };
        Assert.Equal(25, model.Predict(Csv("x,g,y\n0,a,10\n"), options).Centiles![0].Value, 1e-6);
        Assert.Contains(
            "is 9 on line 2",
            Assert.Throws<AqmmException>(() => model.Predict(Csv("x,g,y\n0,a,9\n"), options)).Message);
    }

    [Fact]
    public void Predictions_far_from_the_observed_responses_are_counted()
    {
        var model = new QuantileModel(Lines with { Response = new(new(0, 20), null) });
        Predictions predicted = model.Predict(Csv("x,g\n0,a\n3,a\n9,a\n"), Level0);
        Assert.Contains("far outside the observed responses in 1 row", Assert.Single(predicted.Notes));
    }

    [Fact]
    public void A_negative_prediction_of_a_positive_response_is_counted()
    {
        IReadOnlyList<string> Notes(double least) =>
            new QuantileModel(Lines with { Response = new(new(least, 900), null) })
                .Predict(Csv("x,g\n3,a\n-20,a\n"), Level0).Notes;
        Assert.Contains(Notes(0.1), note => note.Contains("negative in 1 row", StringComparison.Ordinal));
        Assert.DoesNotContain(Notes(-0.1), note => note.Contains("negative", StringComparison.Ordinal));
    }

    private static QuantileModel With(string response, double low, double high) => new(Lines with
    {
        Formula = response + Lines.Formula[1..],
        Response = new(new(-100, 100), new(low, high)),
    });
}
