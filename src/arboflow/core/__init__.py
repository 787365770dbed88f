"""What every other package may use, and which uses none of them.

`errors` and `notes` are the two ways to tell a user something: an error stops the work, and a note
goes with a result. `limits` holds the largest inputs that are accepted. `workers` shares work
among processes, and `progress` reports on it. `home` finds the files that ship with the package,
and `permissions` checks that results can be written. `extras` refuses work that needs a library
which is not installed.
"""
