"""The square-root Kalman filter of a last layer that learns."""

from .filter import KalmanFilter

__all__ = ["KalmanFilter"]
