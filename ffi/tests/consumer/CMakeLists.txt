cmake_minimum_required(VERSION 3.13)
project(consumer C CXX)
set(CMAKE_CXX_STANDARD 11)

# begin cmake
find_package(euroradio 0.1 REQUIRED)
add_executable(version version.c)
target_link_libraries(version euroradio::euroradio) # or euroradio::static
# end cmake

add_executable(raii raii.cpp)
target_link_libraries(raii euroradio::static)
