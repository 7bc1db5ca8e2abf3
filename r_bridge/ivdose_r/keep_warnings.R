# Run the script IVDOSE_SCRIPT, and write each of its distinct warnings as a line of the file
# IVDOSE_WARNINGS, in UTF-8. What R prints will not do: it is in the user's language, and R prints
# only a count once there are over ten.

local({
  seen <- character()
  keep <- function(condition) {
    seen <<- union(seen, gsub("\\s+", " ", conditionMessage(condition)))
    writeLines(enc2utf8(seen), Sys.getenv("IVDOSE_WARNINGS"), useBytes = TRUE)
    tryInvokeRestart("muffleWarning")
  }
  withCallingHandlers(source(Sys.getenv("IVDOSE_SCRIPT")), warning = keep)
})
