"""Flights in text files, as spreadsheets, the Crazyflie client, TUM and EuRoC write them."""
