"""From files to text, tables, shapes and R objects. What a file leaves in doubt is asked."""
