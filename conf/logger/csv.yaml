name: csv # learning curves in each fold's curves.csv; always written
