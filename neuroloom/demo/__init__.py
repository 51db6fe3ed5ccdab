"""What `neuroloom demo` trains and builds."""
