"""Parker-Sochacki: series recurrences, their compilation to vector code, and stepping."""
