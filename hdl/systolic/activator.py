from .activation import ActivationUnit as Activator  # noqa: F401  # TEMPORARY
