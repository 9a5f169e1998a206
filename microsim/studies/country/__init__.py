"""From the UN's downloads to a scenario for one country."""
