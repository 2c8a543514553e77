"""What turns ``docs/`` into a site: the generated pages, the lessons' output, and Sphinx's settings."""
