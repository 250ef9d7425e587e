using System.Collections.Immutable;
using System.Runtime.Intrinsics;
using Aqmm.Estimation.Families;

namespace Aqmm.Estimation.Serial;

/// <summary>
/// The distribution of a cluster's next z-score, given its earlier ones, of which any may be a gross error. It follows
/// the few most probable accounts of which are. So a value that looked plausible is given up when later ones
/// contradict it, and a sudden change is believed once it has been confirmed.
/// </summary>
internal sealed class Forecaster(Copula copula)
{
    /// <summary>
    /// Real innovations have longer tails than normal ones, so they are judged as Student's with these.
    /// </summary>
    public const double DegreesOfFreedom = 12;

    private const int MostAccounts = 4;

    // A row is a gross error with this probability. Its z-score then has a Cauchy distribution of this scale.
    private const double ErrorShare = 0.002, ErrorScale = 2;

    // An account with less than this share of the best one's probability moves no quantile.
    private const double NegligibleShare = 1e-5;

    private readonly Account[] _accounts = new Account[2 * MostAccounts];
    private int _count, _rows;
    private double _clock;

    /// <summary>The rows that the most probable account takes for errors, counted from the series' first.</summary>
    public IEnumerable<int> Errors => _accounts[0].Errors;

    /// <summary>Begins a series.</summary>
    public void Restart()
    {
        _accounts[0] = new Account { Filter = new(copula.Correlation), Errors = [] };
        (_count, _rows) = (1, 0);
    }

    /// <summary>Takes in a row, which is no earlier than the last.</summary>
    public void Add(double time, double score, Censoring censoring)
    {
        double clock = copula.ClockAt(time), gap = _rows == 0 ? 0 : clock - _clock, x = score / ErrorScale;
        double ofError = Math.Log(ErrorShare / Math.PI * (censoring == Censoring.None ? 1 / (ErrorScale * (1 + (x * x)))
            : Math.Atan2(1, censoring == Censoring.AtLeast ? x : -x)));
        for (int i = 0; i < _count; i++)
        {
            ref Account kept = ref _accounts[i];
            kept.Advance(gap);
            _accounts[_count + i] =
                kept with { LogWeight = kept.LogWeight + ofError, Errors = kept.Errors.Push(_rows) };
            kept.Observe(score, censoring);
        }

        KeepBest(2 * _count);
        (_clock, _rows) = (clock, _rows + 1);
    }

    /// <summary>
    /// The normal parts of a row's z-score at a time no earlier than the last. The weights sum to one.
    /// </summary>
    public (double Weight, double Mean, double Deviation)[] At(double time)
    {
        int count = 0;
        double total = 0;
        while (count < _count && Math.Exp(_accounts[count].LogWeight) is > NegligibleShare and double weight)
            (count, total) = (count + 1, total + weight);
        var parts = new (double, double, double)[count];
        for (int i = 0; i < count; i++)
        {
            Account account = _accounts[i];
            account.Advance(_rows == 0 ? 0 : copula.ClockAt(time) - _clock);
            parts[i] = (
                Math.Exp(
                    account.LogWeight) / total, KalmanFilter.Mean(account.State), Math.Sqrt(account.Filter.Variance));
        }

        return parts;
    }

    // The best come first, and the first has a weight of one.
    private void KeepBest(int candidates)
    {
        _count = Math.Min(candidates, MostAccounts);
        for (int place = 0; place < _count; place++)
        {
            int best = place;
            for (int other = place + 1; other < candidates; other++)
                best = _accounts[other].LogWeight > _accounts[best].LogWeight ? other : best;
            if (best != place)
                (_accounts[place], _accounts[best]) = (_accounts[best], _accounts[place]);
        }

        for (int place = _count - 1; place >= 0; place--)
            _accounts[place].LogWeight -= _accounts[0].LogWeight;
    }

    private struct Account
    {
        public KalmanFilter Filter;
        public Vector256<double> State;
        public double LogWeight;
        public ImmutableStack<int> Errors;

        public void Advance(double gap)
        {
            Filter.Advance(gap);
            State = Filter.Move.Apply(State);
        }

        public void Observe(double score, Censoring censoring)
        {
            double deviation = Math.Sqrt(Filter.Variance);
            var own = Innovation.Of((score - KalmanFilter.Mean(State)) / deviation, censoring);
            LogWeight += censoring != Censoring.None ? own.LogTail()
                : Math.Log(ErrorMixture.InverseRootTau / deviation)
                    - ((DegreesOfFreedom + 1) / 2 * Math.Log(1 + (own.Value * own.Value / DegreesOfFreedom)));
            State += Filter.Gain * (own.Mean * deviation);
            Filter.Observe(own.Share);
        }
    }
}
