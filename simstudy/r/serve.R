# Serves one user's estimator to simstudy. session.py is the other end.
#
# For each request, simstudy writes a file and sends a line with its size. This writes the reply over it, and then
# a line that begins with DONE. Whatever else R prints is ignored. All of this lives in an environment of its own, so
# that nothing that the user's code defines can replace a part of it.
local(envir = new.env(parent = baseenv()), {
  exchange <- file.path(commandArgs(trailingOnly = TRUE)[1], "exchange")
  DONE <- "<simstudy: done>"
  WHOLE <- ".population"
  population <- NULL
  why_no_population <- NULL
  neighbours <- NULL
  arguments <- list()

  for (locale in c("C.UTF-8", "en_US.UTF-8", "UTF-8")) {
    if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  }
  options(device = function(...) grDevices::pdf(NULL))

  # Each call starts with the generator and the folder that were in use once the file had been loaded.
  generator <- c("Mersenne-Twister", "Inversion", "Rejection")
  folder <- getwd()

  seed_with <- function(seed) {
    if (!identical(RNGkind(), generator)) suppressWarnings(RNGkind(generator[1], generator[2], generator[3]))
    set.seed(seed)
    # mcparallel keeps a stream of its own, which set.seed leaves alone.
    if (generator[1] == "L'Ecuyer-CMRG" && .Platform$OS.type == "unix") parallel::mc.reset.stream()
  }

  # data.table changes an object in place, so the user's function gets copies that share no memory with what we keep.
  copy_of <- function(value) unserialize(serialize(value, NULL, xdr = FALSE))

  run_text <- function(text, name, where) {
    lines <- strsplit(text, "\n", fixed = TRUE)[[1]]
    code <- parse(text = lines, srcfile = srcfilecopy(name, lines), keep.source = TRUE, encoding = "UTF-8")
    invisible(withVisible(eval(code, where)))
  }

  # A file that the code sources was read when the run began, and has come along in `texts`.
  source_from <- function(texts, first_folder) {
    force(first_folder)
    function(file, local = FALSE, ..., chdir = FALSE) {
      where <- if (isTRUE(local)) parent.frame() else if (is.environment(local)) local else globalenv()
      has_come <- !missing(file) && is.character(file) && file %in% names(texts)
      # Once the code has moved to another folder, the same name means the file that is there.
      if (!has_come || (getwd() != first_folder && file.exists(file))) {
        return(base::source(file, local = where, ..., chdir = chdir))
      }
      if (chdir && dir.exists(dirname(file))) {
        before <- setwd(dirname(file))
        on.exit(setwd(before))
      }
      run_text(texts[[file]], file, where)
    }
  }

  load_code <- function(request) {
    arguments <<- request$arguments
    if (dir.exists(request$folder)) setwd(request$folder)  # a worker on another machine may not have it
    # This is attached, and not in the global environment, so that rm(list = ls()) leaves it.
    attach(list(source = source_from(request$sourced, getwd())), name = "simstudy", warn.conflicts = FALSE)
    seed_with(1)
    run_text(request$code, request$name, globalenv())
    generator <<- RNGkind()
    folder <<- getwd()
    if (!is.function(globalenv()$estimator)) {
      stop("it must define: estimator <- function(sample, population, target)", call. = FALSE)
    }
    is_base <- function(name) name == "base" || getNamespaceVersion(name) == as.character(getRversion())
    packages <- sort(Filter(Negate(is_base), loadedNamespaces()))
    versions <- vapply(packages, function(name) paste("R package", name, getNamespaceVersion(name)), "")
    list(numbers = isTRUE(globalenv()$any_estimand), texts = c(paste("R", getRversion()), versions))
  }

  keep_population <- function(request) {
    population <<- request$population
    why_no_population <<- request$why_not
    neighbours <<- request$neighbours
    list()
  }

  # A function with an argument called neighbours gets the study's, unless the user has given it a value.
  further_arguments <- function() {
    takes <- formals(globalenv()$estimator)
    if (!"neighbours" %in% setdiff(names(takes), names(arguments))) return(arguments)
    has_default <- !identical(takes[["neighbours"]], quote(expr = ))
    if (is.null(neighbours) && has_default) arguments else c(arguments, list(neighbours = neighbours))
  }

  sample_of <- function(request) {
    known <- if (!is.null(request$rows)) lapply(unclass(population), `[`, as.integer(request$rows))
    columns <- c(known, request$columns)
    structure(columns, class = "data.frame", row.names = c(NA, -length(columns$.y)))
  }

  positions <- function(area, labels) {
    # R writes the number 100000 as 1e+05, so numbers are compared as numbers.
    if (is.numeric(area)) match(area, suppressWarnings(as.numeric(labels))) else match(as.character(area), labels)
  }

  as_numbers <- function(result, labels) {
    if (!is.list(result) || !all(c("area", "estimate") %in% names(result))) {
      stop("the estimator must return a data frame with the columns area and estimate; it returned ", class(result)[1],
           call. = FALSE)
    }
    if (!"mse" %in% names(result) && length(meant <- grep("^(r?mse|se|var|variance)$", names(result), TRUE, value = TRUE))) {
      stop("the column ", meant[1], " would be ignored. Give the squared standard error in a column called mse", call. = FALSE)
    }
    area <- .subset2(result, "area")
    at <- positions(area, c(labels, WHOLE))
    if (anyNA(at) || anyNA(area)) {
      stop("'", area[is.na(at) | is.na(area)][1], "' is not an area. The areas are ",
           paste(labels[seq_len(min(length(labels), 5))], collapse = ", "), if (length(labels) > 5) ", ...", call. = FALSE)
    }
    if (anyDuplicated(at)) stop("the area '", area[anyDuplicated(at)], "' has more than one row", call. = FALSE)
    values <- matrix(NA_real_, length(labels) + 1, 4, dimnames = list(NULL, c("estimate", "mse", "lower", "upper")))
    for (name in colnames(values)) {
      if (is.null(column <- .subset2(result, name))) next
      if (!(is.numeric(column) || is.logical(column)) || length(column) != length(at)) {
        stop("the column ", name, " must hold one number for each row", call. = FALSE)
      }
      values[at, name] <- as.double(column)
    }
    values
  }

  named_numbers <- function(result, name) {
    if (is.null(values <- attr(result, name, exact = TRUE))) return(numeric())
    values <- unlist(values)
    if (!is.numeric(values) || is.null(names(values)) || !all(nzchar(names(values))) || anyDuplicated(names(values))) {
      stop("the attribute ", name, " must be a vector of numbers, each with a name of its own", call. = FALSE)
    }
    values
  }

  estimate <- function(request) {
    sample <- sample_of(request)
    if (!identical(getwd(), folder)) setwd(folder)
    seed_with(request$seed)
    # The population is a promise, so an estimator that never uses it does not need one.
    population_or_error <- function() {
      if (is.null(population)) stop(why_no_population, call. = FALSE) else copy_of(population)
    }
    further <- copy_of(further_arguments())
    call <- as.call(c(quote(estimator), quote(sample), quote(population), quote(target), further))
    where <- list2env(list(sample = copy_of(sample), target = request$target), parent = globalenv())
    delayedAssign("population", population_or_error(), assign.env = where)
    result <- eval(call, where)
    numbers <- as_numbers(result, levels(sample$.area))
    parameters <- named_numbers(result, "parameters")
    errors <- named_numbers(result, "parameter_se")[names(parameters)]
    list(numbers = c(numbers, parameters, errors), texts = names(parameters))
  }

  save_inputs <- function(request) {
    inputs <- list(sample = sample_of(request), population = population, target = request$target,
                   arguments = further_arguments(), seed = request$seed)
    saveRDS(inputs, request$file)
    list()
  }

  traceback_of <- function(calls, error) {
    # Where a name is unknown, no call is made, and only R's call of the handler knows the line.
    handler <- Position(function(call) identical(call[[1]], quote(.handleSimpleError)), calls, right = TRUE, nomatch = 0)
    place <- if (handler > 1) attr(calls[[handler]], "srcref")
    if (!is.null(place) && is.call(conditionCall(error)) && !identical(place, attr(calls[[handler - 1]], "srcref"))) {
      calls[[handler]] <- structure(conditionCall(error), srcref = place)
    }
    shown <- vapply(calls, function(call) {
      place <- attr(call, "srcref")
      at <- if (is.null(place)) "" else paste0(" at ", attr(place, "srcfile")$filename, ", line ", place[1])
      paste0(substr(deparse(call, nlines = 1), 1, 100), at)
    }, "")
    first <- match(TRUE, startsWith(shown, "estimator("), nomatch = length(shown) + 1)
    shown <- shown[seq_along(shown) >= first & !grepl("^(\\.handleSimpleError|h\\(|\\(function \\(error)", shown)]
    paste(shown[seq_len(min(length(shown), 40))], collapse = "\n")
  }

  # The reply is its size, a count, that many numbers, and texts: an error, its traceback, the warnings, and any others.
  answer <- function(request) {
    warned <- character()
    traceback <- ""
    reply <- tryCatch(
      withCallingHandlers(
        get(request$verb)(request),
        warning = function(warning) {
          if (length(warned) < 10) warned <<- union(warned, gsub("\n", " ", conditionMessage(warning)[1]))
          if (!is.null(findRestart("muffleWarning"))) invokeRestart("muffleWarning")
        },
        error = function(error) traceback <<- traceback_of(sys.calls(), error)),
      error = function(error) list(error = paste0(" ", conditionMessage(error)[1])))
    texts <- c(if (is.null(reply$error)) "" else reply$error, traceback, paste(warned, collapse = "\n"), reply$texts)
    numbers <- as.double(c(length(reply$numbers), reply$numbers))
    content <- c(writeBin(numbers, raw()), writeBin(enc2utf8(unname(texts)), raw()))
    connection <- file(exchange, "r+b", raw = TRUE)
    writeBin(c(writeBin(as.double(length(content)), raw()), content), connection)
    close(connection)
  }

  for (name in ls()) if (is.function(get(name))) assign(name, compiler::cmpfun(get(name)))  # R would not, inside local
  repeat {
    input <- file("stdin")  # opened each time, since the user's code may close all connections
    size <- readLines(input, 1)
    close(input)
    if (!length(size)) break
    answer(unserialize(readBin(exchange, "raw", as.numeric(size))))
    while (sink.number() > 0) sink()
    sink(type = "message")
    cat("\n", DONE, "\n", sep = "", file = stderr())
    flush(stderr())
  }
})
