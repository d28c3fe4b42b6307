# With the Debian package installed:
#
#   cmake -B build && cmake --build build && ctest --test-dir build
cmake_minimum_required(VERSION 3.20)
project(FlipbookExample CXX)

find_package(Flipbook REQUIRED)
find_package(GTest REQUIRED)
find_package(Vulkan REQUIRED)

add_executable(presenting presenting.cpp)
target_compile_features(presenting PRIVATE cxx_std_17)
target_link_libraries(presenting PRIVATE Flipbook::Flipbook GTest::gtest_main Vulkan::Vulkan)

enable_testing()
include(GoogleTest)
gtest_discover_tests(presenting DISCOVERY_MODE PRE_TEST
  PROPERTIES ENVIRONMENT "${Flipbook_ENVIRONMENT}")
