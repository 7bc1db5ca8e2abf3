# Writes draws.txt: `Rscript draws.R > draws.txt`. The stored copy came from R 4.2.2.
# Each line is a name, and then numbers. Long draws are kept as a checksum and their last items.
show <- function(name, x) {
  checksum <- sum(as.numeric(x) * (seq_along(x) %% 1000))
  cat(name, format(c(checksum, tail(x, 3)), scientific = FALSE, trim = TRUE), fill = 200)
}
for (seed in c(0, 1, 2025, -7, 2147483647)) {
  set.seed(seed)
  for (n in c(1, 2, 3, 1024, 1025, 32768, 32769, 70000)) {
    show(paste("with", seed, n, sep = "_"), sample(n, 700, replace = TRUE))
    show(paste("without", seed, n, sep = "_"), sample(n, min(n, 2000)))
    invisible(rnorm(3))
  }
}
for (normals in c(0, 6)) {
  set.seed(2025)
  for (s in 1:3) {
    show(paste("rows", normals, s, sep = "_"), sample(9223, 9223, replace = TRUE))
    fold <- sample(rep(1:5, length.out = 9223))
    show(paste("fold", normals, s, sep = "_"), fold)
    for (k in 1:5) {
      outside <- which(fold != k)
      show(paste("integral", normals, s, k, sep = "_"), sort(outside[sample(length(outside), 500)]))
      invisible(rnorm(normals))
    }
  }
}
