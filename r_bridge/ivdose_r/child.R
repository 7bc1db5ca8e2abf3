# Serve the functions of bridge.R to child.py, until it closes the input.
#
# A request is one line: a function, then `name:kind` for each argument. The values are in files of
# those names, in the folder given on the command line, and the answer is written there too.

folder <- commandArgs(trailingOnly = TRUE)[1]
bridge <- new.env(parent = asNamespace("stats"))
sys.source(commandArgs(trailingOnly = TRUE)[2], bridge)

# The kind is "bytes", "text", "flag", "vector", or for a matrix its number of rows and of columns.
read_value <- function(name, kind) {
  path <- file.path(folder, name)
  bytes <- readBin(path, "raw", file.size(path))
  numbers <- function() readBin(bytes, "double", length(bytes) / 8)
  switch(kind,
    bytes = bytes,
    text = rawToChar(bytes),
    flag = as.logical(bytes),
    vector = numbers(),
    array(numbers(), as.integer(strsplit(kind, ",")[[1]]))
  )
}

write_value <- function(name, value) {
  kind <- if (is.raw(value)) "bytes" else if (is.character(value)) "text" else "vector"
  if (is.character(value)) value <- charToRaw(paste(value, collapse = "\n"))
  writeBin(value, file.path(folder, name))
  kind
}

input <- file("stdin", "r")
while (length(request <- readLines(input, 1))) {
  words <- strsplit(strsplit(request, " ")[[1]], ":")
  names <- vapply(words[-1], `[`, "", 1)
  arguments <- Map(read_value, names, vapply(words[-1], `[`, "", 2))
  answer <- do.call(bridge$guarded, c(bridge[[words[[1]]]], arguments))
  if (answer[[4]]) break # interrupted, so there is no answer
  write_value(".error", answer[[2]])
  write_value(".warnings", gsub("\\s+", " ", answer[[3]]))
  cat("\nivdose-answer:", write_value(".value", answer[[1]]), "\n")
  flush(stdout())
}
# A Python inside R never runs its own clean-up.
unlink(folder, recursive = TRUE)
