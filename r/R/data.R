# Writes data as an R dump. `dump` itself would spell labels in the session's encoding.

data_file <- "data.R"

# Gives the flags for some data, which is written into `folder` unless it is the path of a file.
data_flags <- function(data, folder) {
  if (is.null(data) || is.character(data)) {
    return(flag("data", if (length(data) > 0) path.expand(data)))
  }
  if (!is.list(data) || is.null(names(data)) || !all(nzchar(names(data)))) {
    fail("data must be a data frame, a list whose items all have names, or the path of a file")
  }
  values <- lapply(data, function(value) if (is.data.frame(value)) as.matrix(value) else value)
  values <- Filter(is_writable, values)
  expressions <- vapply(values, as_expression, "", is_column = is.data.frame(data))
  path <- file.path(folder, data_file)
  write_text(sprintf("%s <- %s", quoted(names(values)), expressions), path)
  flag("data", path)
}

is_writable <- function(value) {
  typeof(value) %in% c("logical", "integer", "double", "character")
}

quoted <- function(text) {
  escaped <- gsub("([\\\\\"])", "\\\\\\1", enc2utf8(text))
  escaped <- gsub("\r", "\\r", gsub("\n", "\\n", escaped, fixed = TRUE), fixed = TRUE)
  ifelse(is.na(text), "NA", paste0("\"", escaped, "\""))
}

as_vector <- function(values) {
  if (length(values) == 0) {
    return("numeric(0)")
  }
  cells <- if (is.character(values)) quoted(values) else sprintf("%.17g", as.double(values))
  paste0("c(", paste(cells, collapse = ", "), ")")
}

# A column of one row is still a vector, but one value in a list is a number.
as_expression <- function(value, is_column) {
  # As `scale` leaves it.
  if (is_column && identical(dim(value)[-1], 1L)) {
    dim(value) <- NULL
  }
  cells <- as.vector(unclass(value))
  shape <- if (is.null(dim(value)) && (is_column || length(cells) != 1)) length(cells) else dim(value)
  kept <- list(
    dim = shape,
    levels = levels(value),
    class = setdiff(oldClass(value), c("AsIs", "table", "xtabs", "ts", "mts", "matrix", "array")),
    units = if (inherits(value, "difftime")) units(value)
  )
  kept <- Filter(length, kept)
  text <- if (is.null(shape)) sub("^c\\((.*)\\)$", "\\1", as_vector(cells)) else as_vector(cells)
  if (length(kept) == 0) {
    return(text)
  }
  sprintf("structure(%s, %s)", text, paste(names(kept), "=", vapply(kept, as_vector, ""), collapse = ", "))
}
