\name{aqmm_tool}
\alias{aqmm_tool}
\alias{aqmm_stop}
\title{Find or stop the command-line tool}
\description{
\code{aqmm_tool} looks for the tool \code{aqmm} in the environment variable \env{AQMM}, inside the package, and on the
\env{PATH}, in that order.

The first call that needs the tool starts it, and it then stays until R ends. \code{aqmm_stop} ends it sooner, which frees
its memory and any GPU. No model is lost, and the next call starts it again.
}
\usage{
aqmm_tool(required = TRUE)
aqmm_stop()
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
The tool's path, or \code{""} if it is missing and not required. \code{aqmm_stop} returns nothing.
}
\examples{
aqmm_tool(required = FALSE)
}
