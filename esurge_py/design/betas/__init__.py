"""Stage 2: from columns to betas, which are the columns that E-SURGE would keep."""
