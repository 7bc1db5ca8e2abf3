# Python's figures on R's graphics device.

plot.ivdose_object <- function(x, ..., file = NULL) {
  options <- renamed(list(...), c(xlab = "xlabel", ylab = "ylabel", main = "title"))
  if (is.null(file)) {
    ask(x, "plot", options)
  } else {
    figure <- describe_member(attr(x, "source"), "plot", options)$object
    attempt(figure, "savefig", list(path.expand(file), dpi = PRINT_DPI))
  }
  invisible(x)
}

PRINT_DPI <- 300

# Draw a figure in the next panel of the current device, as large as its shape allows.
draw <- function(figure) {
  graphics::plot.new()
  panel <- graphics::par("fin")
  described <- attempt(python()$helpers, "picture", list(figure, panel[1], panel[2], resolution()))
  picture <- from_python(described, list())

  # The picture's edges, as shares of the panel.
  across <- 0.5 + c(-0.5, 0.5) * picture$size[1] / panel[1]
  up <- 0.5 + c(-0.5, 0.5) * picture$size[2] / panel[2]
  # Coordinates in which points() and lines() fall on the picture's first axes.
  region <- graphics::par("plt")
  graphics::par(usr = c(
    extended(picture$xlim, across[1] + picture$across * diff(across), region[1:2]),
    extended(picture$ylim, up[1] + picture$up * diff(up), region[3:4])
  ))
  x <- graphics::grconvertX(across, "nfc")
  y <- graphics::grconvertY(up, "nfc")
  graphics::rasterImage(png::readPNG(picture$png, native = TRUE), x[1], y[1], x[2], y[2], xpd = TRUE)
  graphics::clip(picture$xlim[1], picture$xlim[2], picture$ylim[1], picture$ylim[2])
  invisible(NULL)
}

# An axis has the values `limits` at the places `ends`. Its values at the places `wanted`.
extended <- function(limits, ends, wanted) {
  limits[1] + (wanted - ends[1]) * diff(limits) / diff(ends)
}

# A bitmap's own pixels give the sharpest picture. Screens and vector devices can be enlarged.
resolution <- function() {
  if (names(grDevices::dev.cur()) %in% c("png", "jpeg", "tiff", "bmp", "agg_png")) {
    grDevices::dev.size("px")[1] / grDevices::dev.size("in")[1]
  } else {
    PRINT_DPI
  }
}
