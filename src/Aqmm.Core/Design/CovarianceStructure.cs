namespace Aqmm;

/// <summary>The form of a random-effect term's covariance matrix.</summary>
public enum CovarianceStructure
{
    /// <summary>Any variances and correlations (R's pdSymm).</summary>
    General,

    /// <summary>No correlations (pdDiag).</summary>
    Diagonal,

    /// <summary>One variance and no correlations (pdIdent).</summary>
    Identity,

    /// <summary>One variance and one correlation (pdCompSymm).</summary>
    Compound,
}
