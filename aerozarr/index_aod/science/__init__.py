"""AOD from the UV aerosol index, after Jääskeläinen, Manninen, Tamminen and Laine (2016)."""
