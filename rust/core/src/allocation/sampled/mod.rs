//! Allocations of games that are valued on demand.
