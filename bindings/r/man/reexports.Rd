\name{reexports}
\docType{import}
\alias{augment}
\alias{glance}
\alias{tidy}
\alias{fixef}
\alias{ranef}
\alias{VarCorr}
\title{Generics from other packages}
\description{
These come from generics and nlme, so that they work without attaching those. See \code{\link{tidy.aqmmr}} and
\code{\link{summary.aqmmr}} for the methods.
}
\keyword{internal}
