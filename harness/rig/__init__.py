"""What stimulates a controller: sensor feeds, serial sensor emulators and instruments."""
