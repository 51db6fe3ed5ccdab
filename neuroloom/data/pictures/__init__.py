"""Image files as samples."""
