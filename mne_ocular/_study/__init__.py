"""Files and studies: finding, reading, writing, records and the summary."""
