"""The placement desk: live placements under a backtested study, with a log of every decision."""
