from .output_stage import ArgMax  # noqa  # TEMPORARY
