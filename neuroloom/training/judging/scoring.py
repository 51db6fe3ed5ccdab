from ..validation.scoring import class_indices as class_indices  # TEMPORARY
