"""Simulation: releases, truths, sampling, and the studies, bootstraps and tests of fit that rest on them."""
