"""The outside: catalog and forecast formats, downloads, floatCSEP and Docker."""
