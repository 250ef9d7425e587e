\name{aqmm_tool}
\alias{aqmm_tool}
\title{Find the command-line tool}
\description{
Looks for the tool \code{aqmm} in the environment variable \env{AQMM}, inside the package, and on the \env{PATH}, in
that order.
}
\usage{
aqmm_tool(required = TRUE)
}
\arguments{
\item{required}{Whether a missing tool is an error.}
}
\details{
Each release of Aqmm has a copy of this package for each system, with the tool inside. With any other copy, download the
release's archive for your system and unpack it. Then add its folder to the \env{PATH}, or set \env{AQMM} to the
program's path, as in \file{.Renviron}. Neither needs .NET.
}
\value{
The tool's path, or \code{""} if it is missing and not required.
}
\examples{
aqmm_tool(required = FALSE)
}
