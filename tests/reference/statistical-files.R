# Writes one small study as Stata, SPSS and SAS files, into the folder that is given. StatFileTests runs it.
if (!requireNamespace("haven", quietly = TRUE)) quit(status = 77)
library(haven)
setwd(commandArgs(trailingOnly = TRUE)[1])

study <- data.frame(
  score = c(0.1 + 0.2, NA, 0, -1e10),
  visit = c(1L, 2L, NA, 4L),
  town = c("Z\u00fcrich", "", "NA", "Bath"),
  day = as.Date(c("2024-01-31", "1959-12-31", NA, "1970-01-01")),
  at = as.POSIXct(c("2024-01-31 18:00:00", NA, "1970-01-01 06:00:00", "1950-01-01 00:00:00"), tz = "UTC")
)
with_clock <- cbind(study, clock = hms::hms(hours = c(7.5, 0, NA, 18)))
for (version in c(8, 12, 13)) {
  write_dta(transform(study, town = "Bath"), sprintf("stata-%d.dta", version), version = version)
}
write_dta(study, "study.dta")
write_sav(with_clock, "study.sav")
write_sav(with_clock, "study.zsav", compress = "zsav")
write_sav(with_clock, "plain.sav", compress = "none")
write_xpt(with_clock, "study.xpt", version = 8)
write_xpt(with_clock, "five.xpt", version = 5)
write_xpt(data.frame(z = 7:9), "other-study.xpt", version = 8, name = "OTHER")
write_xpt(data.frame(z = 7:9), "other-five.xpt", version = 5, name = "OTHER")
suppressWarnings(write_sas(with_clock, "study.sas7bdat"))

labels <- data.frame(
  dose = labelled(c(3, 1, 2, 1), c(low = 1, medium = 2, high = 3)),
  age = labelled(c(34, 99, 80, 51), c("80 or over" = 80, Refused = 99)),
  twice = labelled(c(1, 2, 3, 1), c(Yes = 1, Other = 2, Other = 3))
)
stata <- labels
stata$gone <- labelled(c(1.5, tagged_na("a"), 2, NA), c(Refused = tagged_na("a")))
stata$month <- structure(c(769, -1, NA, 120), format.stata = "%tm")
stata$week <- structure(c(3329, -1, NA, 520), format.stata = "%tw")
write_dta(stata, "labels.dta")
spss <- labels
spss$gone <- labelled_spss(c(1.5, 9, 2, -3), c(Refused = 9), na_values = 9, na_range = c(-5, -1))
spss$word <- labelled_spss(c("a", "?", "b", "a"), na_values = "?")
write_sav(spss, "labels.sav")
write_dta(data.frame(dose = labelled(c(1, 2), c(high = 1, low = 2))), "recoded.dta")
write_dta(labels["dose"], "dose.dta")
write_dta(data.frame(dose = labelled(c(4, 1), c(low = 1, highest = 4))), "more.dta")
