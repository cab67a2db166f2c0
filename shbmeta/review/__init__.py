"""The reviewer's tool."""
