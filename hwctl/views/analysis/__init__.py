"""What logs come to, in numbers: means, gains, rankings and where a run stands."""
