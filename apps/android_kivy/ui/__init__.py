"""The screens. Only this package uses Kivy, and importing its modules opens a window."""
