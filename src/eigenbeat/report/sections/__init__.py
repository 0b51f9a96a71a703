"""The sections of a record's page. Each yields its blocks, or raises NotShownError."""
