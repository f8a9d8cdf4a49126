//! Files, clocks and surroundings that are not tidy.
