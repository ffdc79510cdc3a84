"""Commands that make parts of the manual. They are not part of the package."""
